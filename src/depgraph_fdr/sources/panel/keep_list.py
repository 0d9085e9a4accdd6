"""Which samples are in the list of --keep: by IID, or by FID and IID."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.lists import Listing, read_listing
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

_SAMPLE_COLUMNS = ("iid", "sample", "sampleid", "samplename", "individualid", "id")

_Entry = tuple[str, str]  # a line's first two cells; the second may be empty


@dataclass(frozen=True)
class KeepList:
    path: str
    listing: Listing


def read_keep_list(path: str, workers: Workers, messages: Messages) -> KeepList:
    return KeepList(path, read_listing(path, workers, messages, _SAMPLE_COLUMNS))


def is_listed(
    keep: KeepList, families: list[str], individuals: list[str], panel: str, messages: Messages
) -> Bools:
    """For each sample of the file `panel`, given by its FID and IID: whether the list has it."""
    entries = _entries(keep.listing, families, individuals)
    single_names = [first for first, second in entries if not second]
    pairs = [(first, second) for first, second in entries if second]
    listed = _is_among(individuals, single_names) | _is_in_pairs(families, individuals, pairs)

    found = int(listed.sum())
    if not found:
        example_entry = " ".join(entries[0]).strip()
        example_sample = individuals[0] if individuals else "none"
        raise DataError(
            f"--keep {keep.path} has no sample of {panel}. It lists samples such as "
            f"{quoted(example_entry)}, and the panel has {quoted(example_sample)}. "
            "Give IID, or FID and IID."
        )
    say = messages.warn if found < len(entries) else messages.note
    say(
        f"--keep: {found:,} of the {len(entries):,} samples of {keep.path} were found in the panel."
    )
    return listed


def _entries(listing: Listing, families: list[str], individuals: list[str]) -> list[_Entry]:
    """The list's distinct entries. The panel's names tell whether a blank is part of a name."""
    cells = listing.cells_for(pl.Series([*individuals, *families], dtype=pl.String))
    header = listing.header
    if header is not None:
        sample_column = next(name for name in _SAMPLE_COLUMNS if name in header)
        used_names = [name for name in ("fid", sample_column) if name in header]
        cells = cells[:, [header.index(name) for name in used_names]]

    entries = []
    for row in cells[:, :2].fill_null("").rows():
        second = row[1] if len(row) > 1 else ""
        entries.append((row[0], second))
    return list(dict.fromkeys(entries))


def _is_in_pairs(families: list[str], individuals: list[str], pairs: list[_Entry]) -> Bools:
    """By the first reading of the two cells that finds anyone."""
    full_names = ["\t".join(sample) for sample in zip(families, individuals, strict=True)]
    as_fid_and_iid = _is_among(full_names, ["\t".join(pair) for pair in pairs])
    by_iid_alone = _is_among(individuals, [second for _, second in pairs])
    as_plink_joins_them_in_a_vcf = _is_among(individuals, ["_".join(pair) for pair in pairs])
    as_iid_and_a_label = _is_among(individuals, [first for first, _ in pairs])
    for listed in (as_fid_and_iid, by_iid_alone, as_plink_joins_them_in_a_vcf):
        if listed.any():
            return listed
    return as_iid_and_a_label


def _is_among(names: list[str], wanted: list[str]) -> Bools:
    wanted_set = set(wanted)
    return np.array([name in wanted_set for name in names], bool)
