"""Filters, weights, directions and blocks must not follow from the study's own results.

`names` knows some columns to be safe and some to be results. Any other is left to `judge`, which
weighs the `evidence` in the rows that look null, against what LD and true signal could explain.
"""
