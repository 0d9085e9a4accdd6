"""Rows are found in a list by their sites and alleles."""

from dataclasses import replace

import numpy as np
import polars as pl

from depgraph_fdr.genome.alleles import coded, concatenated_alleles
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.matching import listed_by_site
from depgraph_fdr.genome.variants import variant_table
from depgraph_fdr.runtime import Run


def variants_of(*lines):
    chromosomes, positions, first, second = zip(*(line.split() for line in lines), strict=True)
    listing = variant_table(len(lines), None, pl.Series(chromosomes), np.array(positions, np.int32))
    alleles = coded(pl.Series(first), pl.Series(second))
    return replace(listing, fetch_alleles=alleles.take).with_genome(Genome())


def test_rows_are_listed_by_site_and_alleles():
    listed = variants_of("X 9 A G", "1 5 A G", "1 5 AT A", "1 7 A C,T", "0 3 A G")
    expected = {
        "1 5 g a": True,
        "1 5 T C": True,
        "1 5 I D": True,
        "1 5 A C": False,
        "1 7 T A": True,
        "1 7 . .": True,
        "23 9 A G": True,
        "2 5 A G": False,
        "0 3 A G": False,
    }
    found = listed_by_site(variants_of(*expected), listed, Run(1))
    assert dict(zip(expected, found.tolist(), strict=True)) == expected


def test_coded_alleles_give_their_text_back():
    first = pl.Series(["A", "t", None, None, "AT", "G", "<DEL>"])
    second = pl.Series(["C", "g", None, "A", "A", "C,T", None])
    parts = [coded(first[:5], second[:5]), coded(first[5:], second[5:])]
    text = concatenated_alleles(parts).text()
    assert text["a1"].equals(first.str.to_uppercase())
    assert text["a2"].equals(second.str.to_uppercase())
