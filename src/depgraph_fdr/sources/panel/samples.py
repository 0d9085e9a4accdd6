"""The samples of a panel that r² is taken from."""

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.lists import read_list
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

_SAMPLE_NAMES = ("iid", "sample", "sampleid", "samplename", "individualid", "id")


class SampleList:
    """--keep: IID, or FID and IID."""

    def __init__(self, path: str, workers: Workers, messages: Messages) -> None:
        self.path, self._workers, self._messages = path, workers, messages
        header, cells = read_list(path, workers, messages, _SAMPLE_NAMES)
        if header:
            own = next(name for name in _SAMPLE_NAMES if name in header)
            cells = cells[:, [header.index(name) for name in ("fid", own) if name in header]]
        self.rows = list(dict.fromkeys(cells[:, :2].fill_null("").rows()))
        self.found = 0

    def choose(self, panel: str, families: list[str], individuals: list[str]) -> Bools:
        """By the first reading of the list that finds anyone: as pairs, where the panel has families, else by IID."""
        pairs = [row for row in self.rows if len(row) > 1 and row[1]]
        alone = [row[0] for row in self.rows if len(row) == 1 or not row[1]]
        readings = [
            (
                list(map("\t".join, zip(families, individuals, strict=True))),
                list(map("\t".join, pairs)),
            ),
            (individuals, [row[1] for row in pairs]),
            (individuals, list(map("_".join, pairs))),
            (individuals, [row[0] for row in pairs]),
        ]
        chosen = next(
            (hits for names, wanted in readings if (hits := _among(names, wanted)).any()), None
        )
        chosen = _among(individuals, alone) | (False if chosen is None else chosen)
        if not (count := int(chosen.sum())):
            raise DataError(
                f"--keep {self.path} has no sample of {panel}. It lists samples such as "
                f"{quoted(' '.join(self.rows[0]))}, and the panel has "
                f"{quoted(individuals[0] if individuals else 'none')}. Give IID, or FID and IID."
            )
        self.found = min(self.found or count, count)
        say = self._messages.warn if count < len(self.rows) else self._messages.note
        say(
            f"--keep: {count:,} of the {len(self.rows):,} samples of {self.path} were found in the panel."
        )
        return chosen


def chosen_samples(
    options: ReferenceOptions, workers: Workers, messages: Messages
) -> SampleList | None:
    if options.keep is None:
        return None
    return SampleList(options.keep, workers, messages)


def _among(names: list[str], wanted: list[str]) -> Bools:
    return np.fromiter(map(set(wanted).__contains__, names), bool, len(names))


def read_samples(
    path: str, keep: SampleList | None, workers: Workers, messages: Messages
) -> tuple[Bools, Bools]:
    """Who is a founder and is kept, and who is male."""
    table = open_table(
        path,
        workers,
        messages,
        lambda cells: cells[:1] in (["#FID"], ["#IID"]),
        lambda cells: len(cells) >= 5,
    )
    names = (
        [name.strip().lstrip("#") for name in table.header]
        if table.has_header
        else ["FID", "IID", "PAT", "MAT", "SEX"]
    )
    if "IID" not in names:
        raise DataError(f"{path} is no .fam or .psam. Write it again with PLINK.")
    used = {
        name: names.index(name) for name in ("FID", "IID", "PAT", "MAT", "SEX") if name in names
    }
    frames = table.scan(
        lambda chunk: pl.DataFrame(dict(zip(used, chunk.columns(list(used.values())), strict=True)))
    )
    samples = pl.concat(frames).cast(pl.String).fill_null("0")
    founders = np.ones(len(samples), bool)
    if keep:
        families = samples["FID"].to_list() if "FID" in used else ["0"] * len(samples)
        founders = keep.choose(path, families, samples["IID"].to_list())
    for parent in {"PAT", "MAT"} & used.keys():
        founders &= (samples[parent] == "0").to_numpy()
    males = (
        samples["SEX"].is_in(["1", "M", "m"]).to_numpy()
        if "SEX" in used
        else np.zeros(len(samples), bool)
    )
    return founders, males
