"""Numbers that have no cell to themselves: a GWAS-VCF's fields, and p in two columns."""

import polars as pl

from depgraph_fdr.files.numbers import is_missing

# The keys of a GWAS-VCF's fields.
P_KEY = "LP"
EFFECT_KEY = "ES"
FREQUENCY_KEY = "AF"


def packed_field(keys: pl.Series, cells: pl.Series, key: str) -> pl.Series:
    """One field of a VCF's sample column, as text; null where a row lacks it.

    Args:
        keys: The FORMAT column. Each row has its own order of keys, such as ES:SE:LP.
        cells: The sample column, such as 0.1:0.05:1.3.
        key: The field's key.
    """
    keys = keys.cast(pl.String)
    place_by_keys = {}
    for text in keys.drop_nulls().unique():
        own_keys = text.split(":")
        if key in own_keys:
            place_by_keys[text] = own_keys.index(key)
    if not place_by_keys:
        return pl.repeat(None, len(keys), dtype=pl.String, eager=True)
    places = keys.replace_strict(place_by_keys, default=None, return_dtype=pl.Int64)
    fields = cells.cast(pl.String).str.split(":")
    return fields.list.get(places, null_on_oob=True)


def in_scientific_notation(mantissas: pl.Series, exponents: pl.Series) -> pl.Series:
    """3.9 and -400 as the text 3.9e-400, which no float could hold; null where one is missing."""
    mantissas = mantissas.cast(pl.String)
    # Data frames write a column of whole numbers with gaps as -400.0.
    exponents = exponents.cast(pl.String).str.replace(r"[.,]0*$", "")
    numbers = mantissas + "e" + exponents
    return numbers.set(is_missing(mantissas) | is_missing(exponents), None)
