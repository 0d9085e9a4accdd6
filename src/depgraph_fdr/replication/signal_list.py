"""Read a findings table again, also one that was cut down or saved from a spreadsheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.dialect import decimals, is_missing, positions, simplified
from depgraph_fdr.files.tables import Chunk, open_table
from depgraph_fdr.genome.alleles import coded, spelt_alleles
from depgraph_fdr.genome.variants import Variants, variant_table
from depgraph_fdr.runtime import Run
from depgraph_fdr.signals import GENOME_WIDE
from depgraph_fdr.sumstats.checks import seems_top_hits
from depgraph_fdr.sumstats.formats import CHROMOSOMES, EFFECT_ALLELES, IDS, POSITIONS, Header
from depgraph_fdr.sumstats.pvalues import read_p_values

# A table that was edited for a paper may have the usual names in place of ours.
_NAMES = {
    "trait": ("trait",),
    "variant": ("variant", *IDS),
    "chr": CHROMOSOMES,
    "pos": ("pos", *POSITIONS),
    "effect_allele": EFFECT_ALLELES,
    "other_allele": ("otherallele", "noneffectallele", "nea", "oa", "a2"),
    "direction": ("direction",),
    "beta": ("beta",),
    "se": ("se",),
    "p": ("p", "pval", "pvalue"),
    "genome_wide": ("genomewide",),
}
_TEXT_MARK = r"^'([=+\-@])"  # the apostrophe that keeps a spreadsheet from seeing a formula
_SIGNS = {"+": 1.0, "-": -1.0, "−": -1.0, "–": -1.0}
_TRUTHS = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}
_FEWEST_FOR_A_STUDY = 100  # rows; fewer with large p-values may be someone's candidates
_REMEDY = "Correct the cell, or write NA."


@dataclass(frozen=True)
class SignalList:
    """The rows of a findings table.

    Attributes:
        header, cells: The table as the file has it.
        facts: For each signal its trait ("" if none is named), effect_allele, other_allele,
            direction (1 or -1), beta, se, neglog10_p and genome_wide. Null where not known.
    """

    name: str
    header: list[str]
    cells: pl.DataFrame
    variants: Variants
    facts: pl.DataFrame

    @property
    def traits(self) -> list[str]:
        return self.facts["trait"].unique(maintain_order=True).to_list()


def read_signal_list(path: str, run: Run) -> SignalList:
    """Read the table. All that it must have is the variants' IDs or their sites."""
    table = open_table(path, run, _is_header)
    header = Header(table.name, table.header)
    found = {role: header.pick(names) for role, names in _NAMES.items()}
    if found["variant"] is None and (found["chr"] is None or found["pos"] is None):
        raise DataError(
            f"{table.name} has no column variant, nor chr and pos. Give a table that `run "
            "--findings` or `traits` wrote, and keep at least those columns, with their names."
        )

    def read(chunk: Chunk) -> tuple[pl.DataFrame, pl.DataFrame]:
        return chunk.frame(), _parse(chunk, found)

    cells, facts = map(pl.concat, zip(*table.scan(read, keep=True), strict=True))
    _check_is_no_study(facts["p"].to_numpy(), table.name)

    variants = variant_table(len(facts), facts["variant"], facts["chr"], facts["pos"].to_numpy())
    is_nameless = variants.ids.is_null().to_numpy() & ~variants.has_position
    if is_nameless.any():
        raise DataError(
            f"{table.where(int(is_nameless.argmax()))} has no variant, nor chr and pos. "
            "Fill in the variant, or remove the row."
        )
    alleles = coded(facts["effect_allele"], facts["other_allele"])
    variants = replace(variants, fetch_alleles=alleles.take).with_sites_from_ids()
    facts = facts.drop("variant", "chr", "pos", "p")
    if (facts["trait"] == "NA").all():  # as from a run with no --name
        facts = facts.with_columns(trait=pl.lit(""))
    return SignalList(table.name, table.header, cells, variants, facts)


def _is_header(cells: list[str]) -> bool:
    return any(simplified(cell) in (*IDS, *POSITIONS) for cell in cells)


def _parse(chunk: Chunk, found: dict[str, int | None]) -> pl.DataFrame:
    """The columns that `found` has an index for. The others are null."""
    cells = chunk.cells(found.values())

    def text(role: str) -> pl.Series:
        index = found[role]
        if index is None:
            return pl.Series(dtype=pl.String).clear(chunk.height)
        return cells[index].cast(pl.String).str.replace(_TEXT_MARK, "$1")

    def numbers(role: str) -> Floats:
        return decimals(text(role), chunk.where, role, _REMEDY, mostly_small=True)

    values, _ = read_p_values(text("p"), "p", quoted("p"), chunk.where)
    beta = numbers("beta")
    genome_wide = _meanings(text("genome_wide"), _TRUTHS, "genome_wide", ("1", "0"), chunk)
    by_p = np.where(np.isnan(values.p), np.nan, values.p < GENOME_WIDE)
    alleles = spelt_alleles(text("effect_allele"), text("other_allele"))
    facts = pl.DataFrame(
        {
            "trait": text("trait"),
            "variant": text("variant"),
            "chr": text("chr"),
            "pos": positions(text("pos"), chunk.where, _REMEDY),
            "effect_allele": alleles["a1"],
            "other_allele": alleles["a2"],
            "direction": _directions(text("direction"), beta, chunk),
            "beta": beta,
            "se": numbers("se"),
            "p": values.p,
            "neglog10_p": values.neglog10_p(np.arange(chunk.height)),
            "genome_wide": np.where(np.isnan(genome_wide), by_p, genome_wide),
        }
    ).fill_nan(None)
    return facts.with_columns(pl.col("trait").fill_null(""), pl.col("genome_wide").cast(pl.Boolean))


def _directions(cells: pl.Series, beta: Floats, chunk: Chunk) -> Floats:
    """1, -1 or NaN: from the column of directions, or else from beta."""
    given = _meanings(cells, _SIGNS, "direction", ("+", "-"), chunk)
    of_beta = np.where(beta == 0, np.nan, np.sign(beta))
    contradictions = np.flatnonzero(given == -of_beta)
    if len(contradictions):
        row = int(contradictions[0])
        raise DataError(
            f"{chunk.where(row)}: direction is {cells[row]}, but beta is {beta[row]:g}. Both must "
            "be those of effect_allele. Correct one, or remove its column."
        )
    return np.where(np.isnan(given), of_beta, given)


def _meanings(
    cells: pl.Series, meanings: dict[str, float], column: str, usual: Sequence[str], chunk: Chunk
) -> Floats:
    """What each cell means, or NaN if it is missing. Any other cell is an error."""
    words = cells.str.to_lowercase().str.replace(r"^([01])[.,]0+$", "$1")
    values = words.replace_strict(meanings, default=None, return_dtype=pl.Float64)
    unknown = (values.is_null() & ~is_missing(cells)).arg_true()
    if len(unknown):
        raise DataError(
            f"{chunk.where(unknown[0])}: {column} is {quoted(cells[unknown[0]])}. "
            f"Write {', '.join(usual)} or NA."
        )
    return values.to_numpy()


def _check_is_no_study(p: Floats, name: str) -> None:
    if len(p) >= _FEWEST_FOR_A_STUDY and not seems_top_hits(p):
        raise DataError(
            f"{name} has many p-values above 0.5, so it is no table of signals. Give the table of "
            "`run --findings` first, and the second study after it."
        )
