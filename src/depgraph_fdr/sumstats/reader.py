"""Read the columns that the analysis needs. The rest stay in the file until it is written."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.sumstats.cells import Cells, Extra
from depgraph_fdr.sumstats.columns import Columns
from depgraph_fdr.sumstats.degrees import why_not_one_degree_of_freedom
from depgraph_fdr.sumstats.packed import P_KEY
from depgraph_fdr.sumstats.sample import SAMPLE_ROWS, Sample, evenly_spread
from depgraph_fdr.sumstats.scales import Extent, PValues
from depgraph_fdr.variants.allele_fetchers import alleles_in
from depgraph_fdr.variants.chromosomes import MT
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, concatenated
from depgraph_fdr.variants.table import Variants

_SAMPLED_IN_EACH_CHUNK = 250  # some 20,000 rows of a genome-wide study
_TESTS_NAMED = 10


@dataclass(frozen=True)
class Sumstats:
    """The rows of a study.

    Attributes:
        table: It has been scanned, and can be read again.
        paths: Its files; none for a data frame.
        listing: Each row's ID and site.
        extent: That of the numbers from which the p-values were had.
        other_test: Which rows are of another test than the chosen one.
        extras: What else was read of each row, by the names that it was asked for under.
        sample: Rows from all over the table, with all their cells.
    """

    table: Table
    paths: list[str]
    columns: Columns
    listing: Listing
    values: PValues
    extent: Extent
    other_test: Bools
    extras: dict[str, pl.Series]
    sample: Sample

    @property
    def unit(self) -> str:
        """What a row is: a variant, a gene or a region."""
        return self.columns.kind.unit

    @property
    def has_p(self) -> Bools:
        """Which rows have a p-value of the chosen test."""
        return ~np.isnan(self.values.p)

    def chosen_columns(self) -> dict[str, str | None]:
        """The names of the columns that were read, by their role."""
        columns = self.columns
        indices = {
            "id": columns.id,
            "chr": columns.chromosome,
            "pos": columns.position,
            "p": columns.p,
        }
        seldom_used = {"se": columns.se, "end": columns.end, "exponent": columns.p_column.exponent}
        indices |= {role: index for role, index in seldom_used.items() if index is not None}

        names: dict[str, str | None] = {}
        for role, index in indices.items():
            names[role] = None if index is None else self.table.header[index].strip()
        if columns.keys is not None:
            names["p"] = f"{P_KEY} of {names['p']}"
        return names

    def variants_under(self, genome: Genome) -> Variants:
        """The rows, with one code for each chromosome."""
        codes = genome.with_one_x(self.listing.chromosomes)
        mitochondrion = self.columns.format.mitochondrion
        if mitochondrion and genome.is_human:
            codes = np.where(codes == mitochondrion, MT, codes)
        return Variants.under(genome, replace(self.listing, chromosomes=codes))

    def why_not_one_degree_of_freedom(self) -> str | None:
        """Why the p-values are not those of two-sided tests on one, if there is a reason."""
        sample = self.sample.thinned()
        return why_not_one_degree_of_freedom(self.table, self.columns, sample, self.has_p)


@dataclass(frozen=True)
class _Part:
    """What one chunk gives. The fields are those of `Sumstats`."""

    listing: Listing
    values: PValues
    extent: Extent
    other_test: Bools
    extras: dict[str, pl.Series]
    sample: Sample


def read_sumstats(
    table: Table,
    paths: list[str],
    columns: Columns,
    extras: Mapping[str, Extra],
    *,
    need_sites: bool,
) -> Sumstats:
    """Scan the table. A position that can't be read is an error if the run will `need_sites`."""
    if need_sites:
        _check_base_pairs(columns)
    read_chunk = partial(_read_chunk, columns=columns, extras=extras, need_sites=need_sites)
    parts = list(table.scan(read_chunk, keep=True))

    sample = _sample_of(table, parts)
    other_test = np.concatenate([part.other_test for part in parts])
    if len(other_test) and other_test.all():
        raise _no_row_of_the_test(columns, sample)

    # Most of this time goes into touching new memory, which two threads can do at once.
    joined_values = table.workers.start(
        partial(PValues.concatenate, [part.values for part in parts])
    )
    listing = concatenated([part.listing for part in parts])
    if columns.alleles is not None:
        listing = replace(listing, fetch_alleles=alleles_in(table, *columns.alleles))
    return Sumstats(
        table=table,
        paths=paths,
        columns=columns,
        listing=listing,
        values=joined_values(),
        extent=Extent.around([part.extent for part in parts]),
        other_test=other_test,
        extras={name: pl.concat([part.extras[name] for part in parts]) for name in extras},
        sample=sample,
    )


def _read_chunk(
    chunk: Chunk, columns: Columns, extras: Mapping[str, Extra], need_sites: bool
) -> _Part:
    more_indices = [index for extra in extras.values() for index in extra.columns]
    cells = Cells(chunk, columns, more_indices)
    other_test = cells.of_other_tests()
    read_extras = {name: pl.Series(extra.read(cells)) for name, extra in extras.items()}
    listing = cells.listing(need_sites)
    values, extent = cells.p_values(skipped=other_test)
    sample = Sample.of_chunk(chunk, _SAMPLED_IN_EACH_CHUNK)
    return _Part(listing, values, extent, other_test, read_extras, sample)


def _sample_of(table: Table, parts: list[_Part]) -> Sample:
    heights = [len(part.other_test) for part in parts]
    starts = np.cumsum([0, *heights[:-1]]).tolist()
    sample = Sample.concatenate([part.sample for part in parts], starts)
    wanted_rows = evenly_spread(sum(heights), SAMPLE_ROWS)
    if len(sample) >= len(wanted_rows):
        return sample
    return Sample.of_rows(table, wanted_rows)  # a table of a few chunks is soon read again


def _check_base_pairs(columns: Columns) -> None:
    header = columns.header
    for index in (columns.position, columns.end):
        if index is not None and not header.may_be_base_pairs(index):
            raise DataError(
                f"{header.file}: {header.quote(index)} is not in base pairs, by its name. "
                "Convert it."
            )


def _no_row_of_the_test(columns: Columns, sample: Sample) -> DataError:
    assert columns.test is not None
    names = sample.text(columns.test).drop_nulls().unique().sort()
    found = ", ".join(quoted(name) for name in names.head(_TESTS_NAMED))
    return DataError(
        f"{columns.header.file} has no rows with TEST = {columns.chosen_test.name}. "
        f"Give --test one of: {found}."
    )
