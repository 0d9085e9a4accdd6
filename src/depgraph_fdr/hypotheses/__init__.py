"""Which rows are tested, and with which p-values.

Each feature turns one `Hypotheses` into another.
"""
