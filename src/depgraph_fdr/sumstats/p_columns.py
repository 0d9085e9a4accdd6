"""Choose the column, or the two, that give the p-values."""

import re
from dataclasses import dataclass

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import is_number, simplified
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.families import PLAIN
from depgraph_fdr.sumstats.header import Header
from depgraph_fdr.sumstats.packed import P_KEY, in_scientific_notation, packed_field
from depgraph_fdr.sumstats.sample import Sample
from depgraph_fdr.sumstats.scales import RATIO, PValues, p_values_of_z, p_values_where_readable

# The scales of columns that give p only where none of an earlier scale does.
_STATISTIC_SCALES = ("z", "z_upper", "chisq")
_MANTISSA = re.compile(r"(p.*)mantissa(.*)")


@dataclass(frozen=True)
class PColumn:
    """Where a table has its p-values.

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
            errors = sample.numbers(self.se)
            errors[errors <= 0] = float("nan")
            return p_values_of_z(abs(sample.numbers(self.index)) / errors)
        cells = sample.text(self.index)
        if self.keys is not None:
            cells = packed_field(sample.text(self.keys), cells, P_KEY)
        if self.exponent is not None:
            cells = in_scientific_notation(cells, sample.text(self.exponent))
        return p_values_where_readable(cells, self.scale)


def is_header(cells: list[str], options: ColumnOptions) -> bool:
    """Whether a line names some column from which p-values can be had."""
    header = Header("", cells)
    if header.format.keys is not None:
        return True
    named = options.p_col or options.se_col
    if named:
        return simplified(named) in header.names
    if sum(map(is_number, cells)) > 1:  # a row, perhaps of chromosome Z
        return False
    if any(header.scale_of(index) for index in range(len(cells))):
        return True
    return bool(header.matching(formats.STANDARD_ERRORS) or split_p_columns(header))


def choose_p_column(header: Header, preview: Sample, options: ColumnOptions) -> PColumn:
    """The one that the options name, or else the best that is not empty in the `preview`."""
    is_packed = header.format.keys is not None
    names_the_key = is_packed and (options.p_col or "").upper().split("/")[-1] == P_KEY
    if options.p_col is not None and not names_the_key:
        chosen = _column_at(header, header.find(options.p_col, "--p-col"))
    else:
        chosen = _only(header, _best_candidates(header, preview, options))
    return _on_given_scale(chosen, header, options.p_scale)


def split_p_columns(header: Header) -> list[PColumn]:
    """The p-values that come as a mantissa and an exponent, as those of Open Targets do."""
    found = []
    for index, name in enumerate(header.names):
        parts = _MANTISSA.fullmatch(name)
        if parts is None:
            continue
        exponent = header.pick([f"{parts[1]}exp(onent)?{parts[2]}"])
        if exponent is not None:
            found.append(PColumn(index, "p", exponent=exponent))
    return found


def _column_at(header: Header, index: int) -> PColumn:
    if header.format.keys is not None:
        keys = header.names.index(header.format.keys)
        if index > keys:
            return PColumn(index, "neglog10", keys=keys)
    for split in split_p_columns(header):
        if index in (split.index, split.exponent):
            return split
    return PColumn(index, header.scale_of(index) or "p")


def _best_candidates(header: Header, preview: Sample, options: ColumnOptions) -> list[PColumn]:
    """The first group of rivals with a column that is not empty, without its empty ones."""
    groups = []
    if not options.se_col:
        for indices in _groups_of_rivals(header):
            groups.append([_column_at(header, index) for index in indices])
    groups = [group for group in groups if group]

    for group in groups:
        filled = [column for column in group if not preview.is_empty(column.index)]
        if filled:
            return filled
    ratios = [] if options.p_scale else _ratio_candidates(header, preview, options)
    if groups and (not ratios or preview.is_empty(ratios[0].index)):
        return groups[0]
    return ratios


def _groups_of_rivals(header: Header) -> list[list[int]]:
    """Columns that give p-values by their names, the best group first."""
    every_index = range(len(header.names))
    if header.format.keys is not None:
        keys = header.names.index(header.format.keys)
        return [list(every_index[keys + 1 :])]

    scales = [header.scale_of(index) for index in every_index]
    groups = [header.matching([name]) for name in header.format.p]
    groups.append([at for at in every_index if scales[at] not in (None, *_STATISTIC_SCALES)])
    groups.append([split.index for split in split_p_columns(header)])
    for scale in _STATISTIC_SCALES:
        groups.append([at for at in every_index if scales[at] == scale])
    return groups


def _ratio_candidates(header: Header, preview: Sample, options: ColumnOptions) -> list[PColumn]:
    """An effect and its standard error, from one family, if the table has them."""
    se = None
    families = [PLAIN]
    if options.se_col is not None:
        se = header.find(options.se_col, "--se-col")
        families.insert(0, header.family_of(se))

    if options.beta_col is not None:
        effect: int | None = header.find(options.beta_col, "--beta-col")
    else:
        stems = (*header.format.effects, *formats.EFFECTS)
        effect = preview.first_filled(header.in_families(families, stems))
    if effect is None:
        return []

    if se is None:
        families = [header.family_of(effect), PLAIN]
        se = preview.first_filled(header.in_families(families, formats.STANDARD_ERRORS))
    if se is None:
        return []
    return [PColumn(effect, RATIO, se=se)]


def _only(header: Header, candidates: list[PColumn]) -> PColumn:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        rivals = header.listed([column.index for column in candidates])
        raise DataError(
            f"{header.file} has several p-value columns: {rivals}. Choose one with --p-col."
        )
    if header.p_like:
        hint = f"Perhaps it is one of {header.listed(header.p_like)}"
    else:
        hint = f"Its columns are {header.listed(range(len(header.cells)))}"
    raise DataError(
        f"{header.file} has no p-value column that is known by name. {hint}. Name it with "
        "--p-col, or an effect and its standard error with --beta-col and --se-col."
    )


def _on_given_scale(column: PColumn, header: Header, scale: str | None) -> PColumn:
    """`scale` is that of --p-scale."""
    if scale is None:
        return column
    if scale == "z" and column.scale == "z_upper":
        return column
    if scale == "z" and column.scale == "chisq":
        raise DataError(
            f"{header.file}: {header.quote(column.index)} is a chi-square by its name, not z. "
            "Give --p-scale chisq."
        )
    return PColumn(column.index, scale, exponent=column.exponent, keys=column.keys)
