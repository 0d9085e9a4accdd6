"""Genotypes and their r²."""
