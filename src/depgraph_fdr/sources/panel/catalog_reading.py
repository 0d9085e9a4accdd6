"""Read a panel's .bim or .pvar once, and keep only the lines that a run can need."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.runtime.arrays import Bools, Ints, first_of_each, prefix_sums
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.catalog_sieve import StudySieve
from depgraph_fdr.sources.panel.filesets import allele_counts
from depgraph_fdr.sources.reference import VARIANTS_SHOWN
from depgraph_fdr.variants.allele_codes import (
    CodedAlleles,
    coded,
    concatenated_alleles,
    unknown_alleles,
)
from depgraph_fdr.variants.allele_fetchers import alleles_held
from depgraph_fdr.variants.list_files import VariantListFile, open_variant_list
from depgraph_fdr.variants.listing import Listing, concatenated, listing_of


class Lines(NamedTuple):
    """Some variants of a list. `numbers` are their sorted indices in the file, from 0."""

    variants: Listing
    numbers: Ints


@dataclass(frozen=True)
class PanelList:
    """What is kept of a panel's variant list.

    Attributes:
        variants: Those that the study could mean, and enough others for the panel's checks.
        numbers: Their indices in the file, or None if all were kept.
        line_count: The number of variants in the file.
        allele_counts: For every variant in the file, if some has more than two alleles.
        past_autosomes: The sites that were left out on X, Y, XY and MT, or on numbers that may
            stand for them. They tell of the species and of the samples' sexes.
    """

    variants: Listing
    numbers: Ints | None
    line_count: int
    allele_counts: Ints | None
    past_autosomes: Lines

    def numbers_of(self, indices: Ints) -> Ints:
        """The indices in the file of these of `variants`."""
        return indices if self.numbers is None else self.numbers[indices]

    def numbers_on(self, chromosome: int) -> Ints:
        """The indices in the file of all variants on a chromosome that may be no autosome."""
        kept = np.flatnonzero(self.variants.chromosomes == chromosome)
        if self.numbers is None:
            return kept
        others = self.past_autosomes
        left_out = others.numbers[others.variants.chromosomes == chromosome]
        return np.sort(np.append(self.numbers[kept], left_out))


class _Block(NamedTuple):
    """What is kept of one chunk. Its lines count from the chunk's first."""

    height: int
    kept: Lines
    alleles: CodedAlleles
    allele_counts: Ints | None
    past_autosomes: Lines


def read_panel_list(
    path: str,
    sieve: StudySieve | None,
    workers: Workers,
    messages: Messages,
    *,
    counts_alleles: bool,
) -> PanelList:
    """With no `sieve`, every line is kept. A .pgen can't be read unless one `counts_alleles`."""
    file = open_variant_list(path, workers, messages)
    if sieve is None and not counts_alleles:
        variants = file.read_all()
        return PanelList(variants, None, len(variants), None, _no_lines())

    blocks = list(file.table.scan(partial(_read_block, file, sieve, counts_alleles)))
    starts = prefix_sums(np.array([block.height for block in blocks]))
    line_count = int(starts[-1])
    kept = _joined([block.kept for block in blocks], starts)
    alleles = concatenated_alleles([block.alleles for block in blocks])
    return PanelList(
        variants=replace(kept.variants, fetch_alleles=alleles_held(alleles)),
        numbers=kept.numbers if len(kept.numbers) < line_count else None,
        line_count=line_count,
        allele_counts=_all_allele_counts(blocks),
        past_autosomes=_joined([block.past_autosomes for block in blocks], starts),
    )


def _read_block(
    file: VariantListFile, sieve: StudySieve | None, counts_alleles: bool, chunk: Chunk
) -> _Block:
    variants, alleles = file.variants_and_alleles_in(chunk)
    kept = Lines(variants, np.arange(chunk.height, dtype=np.int32))
    is_kept = np.ones(chunk.height, bool)
    past_autosomes = _no_lines()
    if sieve is not None:
        is_kept = sieve.passes(variants) | _needed_by_checks(variants)
        kept = _kept_lines(variants, is_kept)
        is_telling = sieve.may_be_no_autosome(variants.chromosomes) & ~is_kept
        past_autosomes = _sites_alone(variants, np.flatnonzero(is_telling))

    if alleles is None:
        return _Block(chunk.height, kept, unknown_alleles(len(kept.numbers)), None, past_autosomes)
    kept_flags = pl.Series(is_kept)
    kept_alleles = coded(alleles["a1"].filter(kept_flags), alleles["a2"].filter(kept_flags))
    counts = allele_counts(alleles["a2"]) if counts_alleles else None
    if counts is not None:
        counts = counts.astype(np.int16)
    return _Block(chunk.height, kept, kept_alleles, counts, past_autosomes)


def _needed_by_checks(variants: Listing) -> Bools:
    """The lines on which a check or a message depends, whatever the study has.

    They are the unplaced ones, whose IDs may hold a site and which are counted; the first ones,
    which are shown as examples; and one of each chromosome.
    """
    is_needed = ~variants.placed
    placed: Ints = np.arange(len(variants))
    codes = variants.chromosomes
    if is_needed.any():
        placed = np.flatnonzero(~is_needed)
        codes = codes[placed]
    is_needed[placed[:VARIANTS_SHOWN]] = True

    run_starts = np.flatnonzero(first_of_each(codes))
    _, first_runs = np.unique(codes[run_starts], return_index=True)
    is_needed[placed[run_starts[first_runs]]] = True
    return is_needed


def _kept_lines(variants: Listing, is_kept: Bools) -> Lines:
    numbers = np.flatnonzero(is_kept)
    kept = variants.take(numbers)
    left_out = _counts_by_code(variants.chromosomes) - _counts_by_code(kept.chromosomes)
    return Lines(replace(kept, left_out=left_out), numbers.astype(np.int32))


def _counts_by_code(codes: Ints) -> Counter[int]:
    # Chromosomes come in long runs, so there is little to sort.
    run_starts = np.flatnonzero(first_of_each(codes))
    run_lengths = np.diff(run_starts, append=len(codes))
    distinct_codes, code_of_run = np.unique(codes[run_starts], return_inverse=True)
    counts = np.bincount(code_of_run, run_lengths).astype(np.int64)
    return Counter(dict(zip(distinct_codes.tolist(), counts.tolist(), strict=True)))


def _sites_alone(variants: Listing, numbers: Ints) -> Lines:
    sites = replace(
        listing_of(len(numbers)),
        chromosomes=variants.chromosomes[numbers],
        positions=variants.positions[numbers],
    )
    return Lines(sites, numbers.astype(np.int32))


def _no_lines() -> Lines:
    return Lines(listing_of(0), np.empty(0, np.int32))


def _joined(parts: list[Lines], starts: Ints) -> Lines:
    """The lines of all blocks, of which block i begins at the line starts[i]."""
    numbers = [part.numbers + int(start) for part, start in zip(parts, starts, strict=False)]
    return Lines(concatenated([part.variants for part in parts]), np.concatenate(numbers))


def _all_allele_counts(blocks: list[_Block]) -> Ints | None:
    if all(block.allele_counts is None for block in blocks):
        return None
    parts = []
    for block in blocks:
        if block.allele_counts is None:
            parts.append(np.full(block.height, 2, np.int16))
        else:
            parts.append(block.allele_counts)
    return np.concatenate(parts)
