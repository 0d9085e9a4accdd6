"""Choose the columns that every run reads: p, the test, the ID, the site and the alleles.

Names give the candidates, and the values in the first rows have the last word.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.dialect import is_missing, is_number, simplified
from depgraph_fdr.files.tables import Table
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.formats import (
    ALLELES,
    CHROMOSOMES,
    EFFECTS,
    GENE_IDS,
    HARMONISED,
    IDS,
    P_KEY,
    PERMUTATION_P,
    PLAIN,
    POSITIONS,
    STANDARD_ERRORS,
    TRAITS,
    TRAITS_OR_ANNOTATIONS,
    ColumnGroup,
    Format,
    Header,
)
from depgraph_fdr.sumstats.intervals import (
    VARIANT,
    Bounds,
    RowKind,
    VariantColumns,
    decide_row_kind,
    tests_variant_sets,
)
from depgraph_fdr.sumstats.pvalues import (
    RATIO,
    PValues,
    in_scientific_notation,
    p_values_of_z,
    p_values_where_readable,
    packed_field,
)
from depgraph_fdr.sumstats.sample import Sample

_DEFAULT_TEST = "ADD"
# The scales of columns that give p only where none of an earlier scale does.
_STATISTIC_SCALES = ("z", "z_upper", "chisq")
_MANTISSA = re.compile(r"(p.*)mantissa(.*)")
# A gene's p-value is about that of its best variant, times the number of its independent variants.
_LEAST_FACTOR_OF_A_GENE = 2
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class PColumn:
    """Where a table has p-values.

    Attributes:
        index: Their column; or that of the effects, the mantissas or a GWAS-VCF's trait.
        scale: One of those of --p-scale, z_upper or RATIO.
        se: The column by which effects are divided, on the scale RATIO.
        exponent: The column with the power of ten of each mantissa.
        keys: The column with the keys of the fields that are packed in `index`.
    """

    index: int
    scale: str
    se: int | None = None
    exponent: int | None = None
    keys: int | None = None

    def values_in(self, sample: Sample) -> PValues:
        """The p-values of a sample; NaN where they can't be read."""
        if self.se is not None:
            return p_values_of_z(absolute_z(sample.numbers(self.index), sample.numbers(self.se)))
        cells = sample.text(self.index)
        if self.keys is not None:
            cells = packed_field(sample.text(self.keys), cells, P_KEY)
        if self.exponent is not None:
            cells = in_scientific_notation(cells, sample.text(self.exponent))
        return p_values_where_readable(cells, self.scale)

    def z_in(self, sample: Sample) -> Floats:
        """The |z| of each row of a sample, if its test is two-sided on one degree of freedom."""
        return self.values_in(sample).z(np.arange(len(sample)))


@dataclass(frozen=True)
class ChosenTest:
    """The one test that is analysed, in a file that may have a row for each of several.

    Attributes:
        name: As the user gave it.
        column: The one that names each row's test, if there is one.
        details: A pattern for the parts of a test's name that don't matter.
    """

    name: str
    column: int | None
    details: str | None

    def is_another(self, cells: pl.Series) -> Bools:
        """Which cells of the column name another test. A missing name is none."""
        names = cells.cast(pl.String)
        distinct = names.drop_nulls().unique()
        spellings = distinct.str.to_uppercase()
        wanted = self.name.upper()
        if self.details is not None:
            spellings = spellings.str.replace_all(self.details, "")
            wanted = re.sub(self.details, "", wanted)
        others = distinct.filter((spellings != wanted) & ~is_missing(distinct))
        if others.is_empty():
            return np.zeros(len(names), bool)
        return names.is_in(others.implode()).fill_null(False).to_numpy()

    def holds_in(self, sample: Sample) -> Bools:
        """Which rows of a sample are of this test."""
        if self.column is None:
            return np.ones(len(sample), bool)
        return ~self.is_another(sample.text(self.column))


@dataclass(frozen=True)
class Columns:
    """The columns that every run reads, as indices into the header.

    Attributes:
        preview: Rows from the start of the table, by which these and other columns are chosen.
        position: Where the rows are intervals, the column of their starts.
        has_best_variants: Whether each row is a gene with the best variant of its cis window.
    """

    header: Header
    preview: Sample
    p_column: PColumn
    test: ChosenTest
    kind: RowKind
    id: int | None
    chromosome: int | None
    position: int | None
    alleles: tuple[int, int] | None
    has_best_variants: bool

    @property
    def format(self) -> Format:
        return self.header.format

    @property
    def p(self) -> int:
        return self.p_column.index

    @property
    def scale(self) -> str:
        return self.p_column.scale

    @property
    def group(self) -> ColumnGroup:
        """The column group of the p-values."""
        return self.header.group_of(self.p)

    @property
    def bounds(self) -> Bounds | None:
        """The start and the end, if the rows are intervals."""
        return self.kind.bounds

    @property
    def end(self) -> int | None:
        return None if self.bounds is None else self.bounds.end


def choose_columns(table: Table, options: ColumnOptions) -> Columns:
    """Take the columns that the options name, and for the rest the likeliest that are not empty.

    The table must not have been scanned yet.
    """
    header = Header(table.name, table.header)
    preview = Sample.of_chunk(table.peek())
    gene_p = _p_of_genes_with_best_variants(header, preview)
    if gene_p is None:
        p_column = _choose_p_column(header, preview, options)
    else:
        p_column = _choose_p_of_genes(gene_p, header, preview, options)
    test = _choose_test(header, options.test)
    found = _variant_columns(header, preview, options)

    p = p_column.values_in(preview).p
    tests_sets = gene_p is not None or tests_variant_sets(
        header, preview, found, p, test.name, test.holds_in(preview)
    )
    kind = decide_row_kind(header, preview, found, tests_sets, options)
    found = _adapted_to_kind(found, kind, header, preview, options)
    return Columns(
        header=header,
        preview=preview,
        p_column=p_column,
        test=test,
        kind=kind,
        id=found.id,
        chromosome=found.chromosome,
        position=found.position,
        alleles=found.alleles,
        has_best_variants=gene_p is not None,
    )


def is_header(cells: list[str], options: ColumnOptions) -> bool:
    """Whether a line names some column from which p-values can be had."""
    header = Header("", cells)
    if header.keys is not None:
        return True
    named = options.p_col or options.se_col
    if named:
        return simplified(named) in header.names
    if sum(map(is_number, cells)) > 1:  # a row, perhaps of chromosome Z
        return False
    if any(header.scale_of(index) for index in range(len(cells))):
        return True
    return bool(header.matching([*STANDARD_ERRORS, *PERMUTATION_P]) or split_p_columns(header))


def absolute_z(effects: Floats, errors: Floats) -> Floats:
    """|effect| / standard error; NaN where that error is not positive."""
    with np.errstate(all="ignore"):
        return np.where(errors > 0, np.abs(effects) / errors, np.nan)


# The p-values and their test.


def _choose_p_column(header: Header, preview: Sample, options: ColumnOptions) -> PColumn:
    """Take the one that the options name, or else the best that is not empty."""
    last_word = (options.p_col or "").upper().split("/")[-1]
    names_vcf_field = header.keys is not None and last_word == P_KEY
    if options.p_col is not None and not names_vcf_field:
        chosen = _p_column_at(header, header.find(options.p_col, "--p-col"))
    else:
        candidates = _best_p_columns(header, preview, options)
        if len(candidates) != 1:
            raise _no_single_p_column(header, candidates)
        chosen = candidates[0]

    scale = options.p_scale
    if scale is None or (scale == "z" and chosen.scale == "z_upper"):
        return chosen
    if scale == "z" and chosen.scale == "chisq":
        raise DataError(
            f"{header.file}: {header.quote(chosen.index)} is a chi-square by its name, not z. "
            "Give --p-scale chisq."
        )
    return replace(chosen, scale=scale, se=None)


def _p_column_at(header: Header, index: int) -> PColumn:
    if header.keys is not None and index > header.keys:
        return PColumn(index, "neglog10", keys=header.keys)
    for split in split_p_columns(header):
        if index in (split.index, split.exponent):
            return split
    return PColumn(index, header.scale_of(index) or "p")


def split_p_columns(header: Header) -> list[PColumn]:
    """Find the p-values that come as a mantissa and an exponent, as those of Open Targets do."""
    found = []
    for index, name in enumerate(header.names):
        parts = _MANTISSA.fullmatch(name)
        if parts is None:
            continue
        exponent = header.pick([f"{parts[1]}exp(onent)?{parts[2]}"])
        if exponent is not None:
            found.append(PColumn(index, "p", exponent=exponent))
    return found


def _best_p_columns(header: Header, preview: Sample, options: ColumnOptions) -> list[PColumn]:
    """The filled columns of the best tier that has any, or else an effect over its error."""
    tiers = []
    if not options.se_col:
        for indices in filter(None, _p_columns_by_tier(header)):
            tiers.append([_p_column_at(header, index) for index in indices])
    for tier in tiers:
        filled = [column for column in tier if not preview.is_empty(column.index)]
        if filled:
            return filled

    ratio = None if options.p_scale else _effect_over_error(header, preview, options)
    if tiers and (ratio is None or preview.is_empty(ratio.index)):
        return tiers[0]
    return [] if ratio is None else [ratio]


def _p_columns_by_tier(header: Header) -> list[list[int]]:
    """The columns that give p-values by their names, best first. Those of one tier are rivals."""
    every_index = range(len(header.names))
    if header.keys is not None:
        return [list(every_index[header.keys + 1 :])]

    scales = [header.scale_of(index) for index in every_index]
    tiers = [header.matching([name]) for name in header.format.p]
    tiers.append([at for at in every_index if scales[at] not in (None, *_STATISTIC_SCALES)])
    tiers.append([split.index for split in split_p_columns(header)])
    for scale in _STATISTIC_SCALES:
        tiers.append([at for at in every_index if scales[at] == scale])
    return tiers


def _effect_over_error(header: Header, preview: Sample, options: ColumnOptions) -> PColumn | None:
    """Find an effect and its standard error in one column group."""
    se = None
    groups = [PLAIN]
    if options.se_col is not None:
        se = header.find(options.se_col, "--se-col")
        groups.insert(0, header.group_of(se))

    if options.beta_col is not None:
        effect: int | None = header.find(options.beta_col, "--beta-col")
    else:
        effect = preview.first_filled(header.in_groups(groups, (*header.format.effects, *EFFECTS)))
    if effect is None:
        return None
    if se is None:
        se = standard_error_of(header, preview, effect)
    return None if se is None else PColumn(effect, RATIO, se=se)


def standard_error_of(header: Header, preview: Sample, effect: int) -> int | None:
    """Find the column of standard errors in an effect's group, or else the plain one."""
    groups = [header.group_of(effect), PLAIN]
    return preview.first_filled(header.in_groups(groups, STANDARD_ERRORS))


def _no_single_p_column(header: Header, candidates: list[PColumn]) -> DataError:
    if candidates:
        rivals = header.listed([column.index for column in candidates])
        return DataError(
            f"{header.file} has several p-value columns: {rivals}. Choose one with --p-col."
        )
    if header.p_like:
        hint = f"Perhaps it is one of {header.listed(header.p_like)}"
    else:
        hint = f"Its columns are {header.listed(range(len(header.cells)))}"
    return DataError(
        f"{header.file} has no p-value column that is known by name. {hint}. Name it with "
        "--p-col, or an effect and its standard error with --beta-col and --se-col."
    )


def p_columns_of_any_test(header: Header, preview: Sample) -> list[PColumn]:
    """The columns that hold p-values by their names and by their values."""
    found = []
    for index in range(len(header.names)):
        scale = header.scale_of_stem(index)
        if scale is None:
            continue
        column = PColumn(index, scale)
        filled_count = preview.text(index).count()
        valid_count = np.count_nonzero(~np.isnan(column.values_in(preview).p))
        if valid_count > _NEARLY_ALL * filled_count:
            found.append(column)
    return found


def _p_of_genes_with_best_variants(header: Header, preview: Sample) -> PColumn | None:
    """Find the genes' own p-values, if the table is that of a permutation pass.

    A list of significant pairs is none, though it may repeat each gene's p-value in all its rows.
    """
    genes = header.pick([*TRAITS, *TRAITS_OR_ANNOTATIONS])
    index = preview.first_filled(header.matching(PERMUTATION_P))
    if genes is None or index is None:
        return None
    results = pl.DataFrame({"gene": preview.text(genes), "p": preview.text(index)})
    if results.n_unique() < _NEARLY_ALL * len(results):
        return None
    gene_p = PColumn(index, "p")
    for column in p_columns_of_any_test(header, preview):
        if _is_p_of_best_variant(column, gene_p, preview):
            return gene_p
    return None


def _is_p_of_best_variant(column: PColumn, gene_p: PColumn, preview: Sample) -> bool:
    """Whether its p-values are hardly ever large, and as a rule far below their genes'."""
    own = column.values_in(preview).p
    of_gene = gene_p.values_in(preview).p
    has_both = np.isfinite(own) & np.isfinite(of_gene)
    if not has_both.any():
        return False
    is_far_below = _LEAST_FACTOR_OF_A_GENE * own[has_both] < of_gene[has_both]
    return bool(is_far_below.mean() > 0.5 and np.mean(own[has_both] <= 0.5) >= _NEARLY_ALL)


def _choose_p_of_genes(
    gene_p: PColumn, header: Header, preview: Sample, options: ColumnOptions
) -> PColumn:
    """Take `gene_p` unless the options name another column, which must not be a variant's."""
    if options.p_col is None and options.se_col is None:
        return gene_p
    chosen = _choose_p_column(header, preview, options)
    if _is_p_of_best_variant(chosen, gene_p, preview):
        raise DataError(
            f"each row of {header.file} is a gene with its best variant, so the p-value from "
            f"{header.quote(chosen.index)} is the smallest of many, and small even by chance. Test "
            f"the genes by {header.quote(gene_p.index)}, with --p-col. If that is no gene's "
            "p-value by permutations, rename it."
        )
    return chosen


def _choose_test(header: Header, name: str | None) -> ChosenTest:
    """Find the column of tests, for the `name` that --test gives."""
    column = header.pick([header.format.test])
    if name and column is None:
        raise DataError(f"{header.file} has no TEST column. Leave out --test.")
    return ChosenTest(name or _DEFAULT_TEST, column, header.format.test_details)


# The ID, the site and the alleles.


def _variant_columns(header: Header, preview: Sample, options: ColumnOptions) -> VariantColumns:
    """Take the chromosome, the position and the alleles from one group, where it has them."""

    def named(name: str | None, flag: str) -> int | None:
        return None if name is None else header.find(name, flag)

    def likeliest(stems: Sequence[str], partner: int | None) -> int | None:
        """Look in the `partner`'s group first. That column has its role, and can't have two."""
        group = PLAIN if partner is None else header.group_of(partner)
        candidates = header.in_groups([group, PLAIN], stems)
        return preview.first_filled([index for index in candidates if index != partner])

    chromosome = named(options.chr_col, "--chr-col")
    position = named(options.pos_col, "--pos-col")
    if position is not None and position == chromosome:
        raise UsageError(
            f"--chr-col and --pos-col both name {header.quote(position)}. "
            "If its cells are like 1:12345, give it to --id-col instead."
        )
    if position is None:
        position = likeliest((*header.format.positions, *POSITIONS), chromosome)
    leader = chromosome if position is None else position
    group = PLAIN if leader is None else header.group_of(leader)
    if chromosome is None:
        chromosome = likeliest(CHROMOSOMES, position)
    id_column = named(options.id_col, "--id-col")
    return VariantColumns(
        id=likeliest(IDS, None) if id_column is None else id_column,
        chromosome=chromosome,
        position=position,
        alleles=allele_pair(header, preview, [group, PLAIN, HARMONISED]),
    )


def allele_pair(
    header: Header, preview: Sample, groups: Sequence[ColumnGroup]
) -> tuple[int, int] | None:
    """Find two columns of alleles, in the first of these groups that has them filled."""
    second_by_first: dict[int, int] = {}
    for group in groups:
        for first_stem, second_stem in ALLELES:
            firsts = header.in_groups([group], [first_stem])
            seconds = header.in_groups([group], [second_stem])
            if firsts and seconds:
                second_by_first.setdefault(firsts[0], seconds[0])
    first = preview.first_filled(list(second_by_first))
    return None if first is None else (first, second_by_first[first])


def _adapted_to_kind(
    found: VariantColumns, kind: RowKind, header: Header, preview: Sample, options: ColumnOptions
) -> VariantColumns:
    """Let a start stand for the position, and a gene's name for the ID."""
    if kind.unit == VARIANT:
        return found if kind.start is None else replace(found, position=kind.start)

    if options.id_col is None and (kind.bounds is not None or found.id is None):
        names = header.matching([*GENE_IDS, *IDS])
        found = replace(found, id=preview.first_filled(names))
    if kind.bounds is None:
        return found
    return replace(found, position=kind.bounds.start, alleles=None)
