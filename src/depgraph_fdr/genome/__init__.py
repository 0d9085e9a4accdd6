"""Chromosomes, variants, alleles, regions and genes."""
