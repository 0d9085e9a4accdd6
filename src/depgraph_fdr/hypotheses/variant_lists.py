"""The files of --extract and --exclude, and the rows that they name."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files import lists
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.runtime.arrays import Bools, flags
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sumstats import formats
from depgraph_fdr.variants.ids import spelled_ids
from depgraph_fdr.variants.list_files import read_variant_list, stated_species
from depgraph_fdr.variants.listing import Listing, concatenated
from depgraph_fdr.variants.site_matching import listed_by_site
from depgraph_fdr.variants.species import SpeciesEvidence
from depgraph_fdr.variants.table import Variants

ID_NAMES = (*formats.IDS, *formats.GENE_IDS)
_PANEL_EXTENSIONS = (".bim", ".pvar")
_ROWS_TO_COMPARE_BUILDS = 1000


class ListFiles(NamedTuple):
    """One value of --extract or --exclude: a file, or a pattern with the files that it finds."""

    flag: str
    given: str
    paths: list[str]


@dataclass(frozen=True)
class VariantList:
    """What some `ListFiles` hold.

    Attributes:
        ids: The IDs in all the files.
        panel: The variants of those files that are a .bim or a .pvar, if any is.
    """

    files: ListFiles
    ids: pl.Series
    panel: Listing | None
    species_evidence: list[SpeciesEvidence]


def read_list_files(
    files: ListFiles, study_ids: pl.Series, workers: Workers, messages: Messages
) -> VariantList:
    """`study_ids` tell whether a line of several words is one ID."""
    ids = []
    panel_parts = []
    evidence = []
    for path in files.paths:
        if extension(path) not in _PANEL_EXTENSIONS:
            ids.append(_read_ids(path, study_ids, workers, messages))
            continue
        part = read_variant_list(path, workers, messages)
        ids.append(part.ids)
        panel_parts.append(part)
        evidence += [stated_species(path), *part.species_evidence()]
    panel = concatenated(panel_parts) if panel_parts else None
    return VariantList(files, pl.concat(ids).drop_nulls(), panel, evidence)


def listed_rows(
    listed: VariantList, variants: Variants, workers: Workers, messages: Messages
) -> Bools:
    """The rows that the list names. One that names none is an error."""
    flag, given, _ = listed.files
    found = spelled_ids(variants.ids).filter(pl.col("id").is_in(listed.ids.implode()))
    is_listed = flags(len(variants), found["index"].to_numpy())
    messages.note(
        f"{flag}: {found['id'].n_unique():,} of the {listed.ids.n_unique():,} IDs in {given} "
        "match a row."
    )
    if listed.panel is not None:
        panel = Variants.under(variants.genome, listed.panel)
        by_site = _listed_by_site_alone(variants, is_listed, panel, workers)
        if by_site.any():
            count = counted(int(by_site.sum()), "row")
            messages.note(f"{flag}: {count} matched {given} by site and alleles, not by ID.")
        is_listed |= by_site
    if len(variants) and not is_listed.any():
        raise _no_match(listed, variants)
    return is_listed


def _read_ids(path: str, study_ids: pl.Series, workers: Workers, messages: Messages) -> pl.Series:
    """The ID columns if there is a header. Else every word, as PLINK reads a list."""
    listing = lists.read_listing(path, workers, messages, ID_NAMES)
    columns = listing.cells_for(study_ids).get_columns()
    if listing.header is not None and len(listing.header) > 1:
        named_columns = zip(listing.header, columns, strict=False)
        columns = [column for name, column in named_columns if name in ID_NAMES]
    return pl.concat(columns)


def _listed_by_site_alone(
    variants: Variants, is_listed_by_id: Bools, panel: Variants, workers: Workers
) -> Bools:
    """The other rows that the panel has. There are none if its positions are of another build."""
    variants = variants.with_sites_from_ids()
    others = np.flatnonzero(variants.placed & ~is_listed_by_id)
    if not len(others):
        return np.zeros(len(variants), bool)
    known = np.flatnonzero(variants.placed & is_listed_by_id)
    known = known[:: len(known) // _ROWS_TO_COMPARE_BUILDS + 1]

    rows = np.union1d(known, others)
    is_found = listed_by_site(variants.take(rows), panel.with_sites_from_ids(), workers)
    by_site = flags(len(variants), rows[is_found])
    if 2 * by_site[known].sum() < len(known):
        return np.zeros(len(variants), bool)
    return by_site & ~is_listed_by_id


def _no_match(listed: VariantList, variants: Variants) -> DataError:
    flag, given, _ = listed.files
    theirs = f"IDs such as {quoted(listed.ids[0])}" if len(listed.ids) else "no IDs"
    ours = f"IDs such as {variants.describe(0)}" if variants.has_ids else "no IDs; see --id-col"
    remedy = "Give a list with the same kind of ID"
    if listed.panel is not None:
        remedy += ", or with positions on the same genome build"
    return DataError(
        f"{flag} {given} matches no row. It has {theirs}, and the summary statistics have {ours}. "
        f"{remedy}."
    )
