"""Read the columns that the analysis needs. The rest stay in the file until the table is written."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.numbers import is_missing
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.scales import PValues
from depgraph_fdr.variants.allele_fetchers import alleles_in
from depgraph_fdr.variants.chromosomes import MT
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, concatenated
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True)
class Sumstats:
    table: Table
    paths: list[str]
    columns: Columns
    listing: Listing
    values: PValues
    other_test: Bools
    extras: dict[str, pl.Series]  # by the names that they were asked for under

    def chosen_columns(self) -> dict[str, str | None]:
        columns = self.columns
        roles = {
            "id": columns.id,
            "chr": columns.chromosome,
            "pos": columns.position,
            "p": columns.p,
        }
        roles |= {
            role: index
            for role, index in (("se", columns.se), ("end", columns.end))
            if index is not None
        }
        named = {
            role: None if index is None else self.table.header[index].strip()
            for role, index in roles.items()
        }
        if columns.format.packed and columns.keys is not None:
            named["p"] = f"{columns.format.packed[1]} of {named['p']}"
        return named

    def with_columns(self, columns: Columns) -> "Sumstats":
        """The same rows, named and placed by other columns."""
        parts = self.table.rescan(
            lambda chunk, _: Cells(chunk, columns, ()).listing(need_sites=True)
        )
        return replace(self, columns=columns, listing=concatenated(list(parts)))

    def variants_under(self, genome: Genome) -> Variants:
        """The rows, with one code for each chromosome."""
        codes = genome.with_one_x(self.listing.chromosomes)
        mitochondrion = self.columns.format.mitochondrion
        if mitochondrion and genome.is_human:
            codes = np.where(codes == mitochondrion, MT, codes)
        return Variants.under(genome, replace(self.listing, chromosomes=codes))

    @property
    def unit(self) -> str:
        """What a row is: a variant, a gene or a region."""
        if self.columns.format.genes:
            return "gene"
        if self.listing.ends is None:
            return "variant"
        if any("gene" in name for name in self.columns.header.names):
            return "gene"
        return "region"

    def why_not_one_degree_of_freedom(self) -> str | None:
        """Why the p-values are not those of two-sided tests on one, if there is a reason."""
        if self.unit != "variant":
            return f"these rows are {self.unit}s"
        if self.columns.scale == "z_upper":
            return "these p-values are one-sided"
        return None


def read_sumstats(
    table: Table,
    paths: list[str],
    columns: Columns,
    test: str | None,
    extras: dict[str, Extra],
    *,
    need_sites: bool,
) -> Sumstats:
    """Positions that can't be read are an error only if the analysis will `need_sites`."""
    if test and columns.test is None:
        raise DataError(f"{table.name} has no TEST column. Leave out --test.")
    for index in (columns.position, columns.end):
        if (
            need_sites
            and index is not None
            and re.search(r"(?i)(^|[\W_]|pos)(mb|kb|cm)p?\W*$", table.header[index])
        ):
            raise DataError(
                f"{table.name}: {columns.header.quote(index)} is not in base pairs, by its name. Convert it."
            )
    tests: set[str] = set()

    def read(chunk: Chunk) -> tuple[Listing, PValues, Bools, list[pl.Series]]:
        cells = Cells(
            chunk, columns, [index for extra in extras.values() for index in extra.columns]
        )
        other = np.zeros(chunk.height, bool)
        if columns.test is not None:
            names, ignored = cells[columns.test].cast(pl.String), columns.format.test[1]
            found = names.drop_nulls().unique().sort()
            tests.update(found.head(10))
            same = found.str.to_uppercase().str.replace_all(ignored, "") == re.sub(
                ignored, "", (test or "ADD").upper()
            )
            other = (
                names.is_in(found.filter(~(same | is_missing(found))).implode())
                .fill_null(False)
                .to_numpy()
            )
        more = [pl.Series(extra.read(cells)) for extra in extras.values()]
        return cells.listing(need_sites), cells.p_values(other), other, more

    parts, values, other, more = map(list, zip(*table.scan(read, keep=True), strict=True))
    variants, other_test = concatenated(parts), np.concatenate(other)
    if len(variants) and other_test.all():
        found = ", ".join(map(quoted, sorted(tests)[:10]))
        raise DataError(
            f"{table.name} has no rows with TEST = {test or 'ADD'}. Give --test one of: {found}."
        )
    variants = replace(
        variants, fetch_alleles=alleles_in(table, *columns.alleles) if columns.alleles else None
    )
    read_extras = {name: pl.concat([part[at] for part in more]) for at, name in enumerate(extras)}
    return Sumstats(
        table, paths, columns, variants, PValues.concatenate(values), other_test, read_extras
    )
