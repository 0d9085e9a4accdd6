"""Bytes and text tables in, whole files out. Knows no genetics."""
