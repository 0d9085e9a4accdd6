"""Whole chromosomes as blocks: which names are chromosomes, and which may lie on any of them."""

import re

import numpy as np

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.variants.chromosomes import FIRST_CONTIG, UNPLACED, X, codes_in
from depgraph_fdr.variants.natural_order import bare_name, roman_value
from depgraph_fdr.variants.table import Variants

# The block of a scaffold, an alternate contig or chromosome 0, as `graph.blocks` numbers it.
ANY_CHROMOSOME = -1

_FIRST_PLACEHOLDER = 99  # from here up, a number stands for unmapped markers or a scaffold
_ARM = re.compile(r"(?P<number>\d{1,2})[lr]")  # the fly's 2L and 2R are one chromosome
# A name must look like a chromosome's. In doubt it is a scaffold, which only adds edges.
_CHROMOSOME = re.compile(
    r"""
    \d{1,2}[a-z]{1,2}                   # wheat's 1A
    | [zw]                              # birds' sex chromosomes
    | [a-z][a-z0-9._-]{0,11}?(?<!\d)(0?[1-9]|[1-8]\d)[a-d]?   # A01, LG12, Gm01, SL4.0ch01
    | pt | pltd | mito | mtdna          # organelles
    """,
    re.VERBOSE,
)
_CHROMOSOME_ACCESSION = re.compile(r"(nc_|cm)\d{6}(\.\d+)?")
_SCAFFOLD = re.compile(
    r"""
    \d{3}                               # a serial number or another accession, as in GL000192.1
    | ^un | [_.-]un | un$ | random
    | sca | contig | ctg | tig | node | utg | ptg | seq | part
    | alt | hap | fix | patch | cox | qbl | decoy | ^hs\d\dd
    """,
    re.VERBOSE,
)


def chromosome_blocks(variants: Variants) -> Ints:
    """For each variant, a number that its chromosome shares with no other, or ANY_CHROMOSOME.

    X and XY are one block.
    """
    codes = variants.comparable_chromosomes
    present = codes_in(codes)
    blocks = [_block_of(code, variants) for code in present]
    if blocks == present:
        return codes
    return np.array(blocks, np.int32)[np.searchsorted(present, codes)]


def _block_of(code: int, variants: Variants) -> int:
    if code == UNPLACED:
        return ANY_CHROMOSOME
    if code < X:
        autosomes = variants.genome.autosomes
        first_scaffold = _FIRST_PLACEHOLDER if autosomes is None else autosomes + 1
        return code if code < first_scaffold else ANY_CHROMOSOME
    if code < FIRST_CONTIG:
        return code
    name = bare_name(variants.chromosome_name(code))
    arm = _ARM.fullmatch(name)
    if arm:
        return int(arm["number"])
    if _CHROMOSOME_ACCESSION.fullmatch(name):
        return code
    if _SCAFFOLD.search(name):
        return ANY_CHROMOSOME
    if roman_value(name) or _CHROMOSOME.fullmatch(name):
        return code
    return ANY_CHROMOSOME
