"""The effects, alleles and frequencies of some rows, in the same columns whatever the format."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import simplified
from depgraph_fdr.files.tables import Chunk
from depgraph_fdr.genome.alleles import spelt_alleles
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.columns import Columns, allele_pair
from depgraph_fdr.sumstats.effects import (
    Effect,
    allele_of_group,
    best_effect,
    choose_effect,
    effects_by_name,
    groups_on_same_strand,
)
from depgraph_fdr.sumstats.formats import FREQUENCY_KEY, PLAIN, SIGNED_STATISTICS
from depgraph_fdr.sumstats.pvalues import numbers_in, packed_field
from depgraph_fdr.sumstats.read import Sumstats
from depgraph_fdr.sumstats.sample import FEWEST_TO_COMPARE, are_the_same_z

_ERROR_KEY = "SE"  # in a GWAS-VCF
# Names that say whose frequency a column holds. Any other, such as MAF, may be either allele's.
_OF_EFFECT_ALLELE = ("effectallelefrequency", "eaf")
_OF_FIRST_ALLELE = ("a1freq", "af1", "freq1", "a1frq", "freqa1", r"frqu\d+")
_FREQUENCIES_BY_ALLELE = {
    "a1": _OF_FIRST_ALLELE,
    "allele1": _OF_FIRST_ALLELE,
    "allele2": ("afallele2",),
    "alt": ("afalt", "altfreqs?", "aaf"),
}
_FORMATS_WITH_EFFECT_AF = ("GEMMA", "Pan-UKB")  # in these, a plain `af` is the effect allele's


@dataclass(frozen=True)
class _EstimateColumns:
    """Each is None where the table can't tell.

    Attributes:
        is_size: Whether the effect has a size, as a beta or a ratio has and a z has not.
        pair: The two columns of alleles, in either order.
    """

    effect: Effect | None
    is_size: bool
    se: int | None
    allele: int | None
    pair: tuple[int, int] | None
    frequency: int | None


def read_estimates(
    sumstats: Sumstats, rows: Ints, options: ColumnOptions, run: Run
) -> pl.DataFrame:
    """effect_allele, other_allele, eaf, direction, beta and se; null where the table can't tell.

    A ratio becomes its logarithm. The `rows` may come in any order, and may repeat. They are read
    in one pass, and nothing else of the table is parsed.
    """
    columns = sumstats.columns
    chosen = _choose(columns, options, run)
    effect = chosen.effect
    effect_index = None if effect is None else effect.index
    wanted = [effect_index, chosen.se, chosen.allele, chosen.frequency, *(chosen.pair or ())]
    cells = _cells_of(sumstats, rows, [*wanted, columns.p_column.keys])

    def numbers(index: int | None, key: str | None) -> Floats:
        if index is None:
            return np.full(len(rows), np.nan)
        if columns.p_column.keys is not None and key is not None:
            return numbers_in(packed_field(cells[columns.p_column.keys], cells[index], key))
        return numbers_in(cells[index])

    effects = numbers(effect_index, None if effect is None else effect.key)
    if effect is not None:
        effects = effect.scale.as_differences(effects)
    errors = numbers(chosen.se, _ERROR_KEY)
    frequencies = numbers(chosen.frequency, FREQUENCY_KEY)

    alleles = _alleles(chosen, cells, len(rows))

    frame = alleles.with_columns(effect=effects, se=errors, eaf=frequencies).fill_nan(None)
    size, se, eaf = pl.col("effect"), pl.col("se"), pl.col("eaf")
    return frame.select(
        effect_allele="a1",
        other_allele="a2",
        eaf=pl.when(eaf.is_between(0, 1)).then(eaf),
        direction=pl.when(size > 0).then(pl.lit("+")).when(size < 0).then(pl.lit("-")),
        beta=pl.when(size.is_finite() & chosen.is_size).then(size),
        se=pl.when(se.is_finite() & (se > 0)).then(se),
    )


def check_named_columns(columns: Columns, options: ColumnOptions) -> None:
    """Refuse, before the table is read, a column that was named and can't be used."""
    if options.beta_col is not None:
        choose_effect(columns, options)
    if options.effect_allele_col is not None:
        columns.header.find(options.effect_allele_col, "--effect-allele-col")
    if options.freq_col is not None:
        columns.header.find(options.freq_col, "--freq-col")


def _cells_of(sumstats: Sumstats, rows: Ints, indices: list[int | None]) -> dict[int, pl.Series]:
    """By column, as text."""
    present = sorted({index for index in indices if index is not None})
    if not present or not len(rows):
        return dict.fromkeys(present, pl.Series(dtype=pl.String))

    def read(chunk: Chunk, own_rows: Ints) -> pl.DataFrame:
        cells = chunk.subset(own_rows).columns(present)
        return pl.DataFrame(dict(zip(map(str, present), cells, strict=True))).cast(pl.String)

    frame = sumstats.table.gather(rows, read)
    return {int(cells.name): cells for cells in frame}


def _alleles(chosen: _EstimateColumns, cells: dict[int, pl.Series], size: int) -> pl.DataFrame:
    """The effect allele as a1, and the other as a2, in upper case."""
    own = other = pl.Series(dtype=pl.String).clear(size)
    if chosen.allele is not None:
        own = cells[chosen.allele].str.to_uppercase()
    if chosen.pair is not None:
        first, second = (cells[index].str.to_uppercase() for index in chosen.pair)
        other = second.zip_with((first == own).fill_null(False), first)
    return spelt_alleles(own, other)


def _choose(columns: Columns, options: ColumnOptions, run: Run) -> _EstimateColumns:
    effect = _effect(columns, options, run)
    allele = _effect_allele(columns, effect, options, run)
    pair = None
    if allele is not None:
        groups = groups_on_same_strand(columns.header.group_of(allele))
        pair = allele_pair(columns.header, columns.preview, groups)
    if columns.p_column.keys is not None:
        return _EstimateColumns(effect, True, columns.p, allele, pair, frequency=columns.p)

    is_size = effect is not None and _is_size(columns, effect)
    se = columns.p_column.se
    if se is None and effect is not None and is_size:
        se = effect.se
    frequency = None if allele is None else _frequency_of(columns, allele, options)
    return _EstimateColumns(effect, is_size, se, allele, pair, frequency)


def _effect(columns: Columns, options: ColumnOptions, run: Run) -> Effect | None:
    is_from_z = columns.scale == "z"
    is_given = (
        options.beta_col is not None
        or columns.p_column.keys is not None
        or columns.p_column.se is not None
    )
    if not (is_given or is_from_z or effects_by_name(columns, options)):
        return None
    try:
        # A table whose p-values come from z may have a beta as well.
        return choose_effect(columns, options) if is_given else best_effect(columns, options)
    except DataError as doubt:
        if is_from_z and not is_given:
            return Effect(columns.p)
        run.note(f"No effects were read. {doubt}")
        return None


def _is_size(columns: Columns, effect: Effect) -> bool:
    """False for a column of z or t, or of mere signs."""
    if columns.p_column.se is not None:
        return True
    z = columns.p_column.z_in(columns.preview)
    if effect.se is not None and are_the_same_z(effect.z_in(columns.preview), z):
        return True
    header = columns.header
    if header.stems[effect.index] in SIGNED_STATISTICS or header.scale_of(effect.index) == "z":
        return False
    sizes = np.abs(effect.scale.as_differences(columns.preview.numbers(effect.index)))
    known = sizes[~np.isnan(sizes)]
    are_signs = len(known) >= FEWEST_TO_COMPARE and np.isin(known, (0, 1)).all()
    return not (are_signs or are_the_same_z(sizes, z))


def _effect_allele(
    columns: Columns, effect: Effect | None, options: ColumnOptions, run: Run
) -> int | None:
    group = columns.group if effect is None else columns.header.group_of(effect.index)
    try:
        return allele_of_group(columns, group, options)
    except DataError as doubt:
        if effect is not None:
            run.note(f"No effect alleles were read. {doubt}")
        return None


def _frequency_of(columns: Columns, allele: int, options: ColumnOptions) -> int | None:
    """The column that holds this allele's frequency by its name, and no other allele's."""
    header = columns.header
    stems = [*_OF_EFFECT_ALLELE, *_FREQUENCIES_BY_ALLELE.get(header.stems[allele], ())]
    is_usual_allele = header.names[allele] in columns.format.effect_allele
    if columns.format.name in _FORMATS_WITH_EFFECT_AF and is_usual_allele:
        stems.append("af")
    if header.names[allele] == "a1" and "b" in header.names:
        stems.append("freq")  # as GCTA writes it

    groups = groups_on_same_strand(header.group_of(allele))
    if PLAIN in groups:
        groups.insert(0, columns.group)
    candidates = header.in_groups(groups, stems)
    if options.freq_col is not None:
        named = simplified(options.freq_col)
        candidates = [each for each in candidates if header.names[each] == named]
    return columns.preview.first_filled(candidates)
