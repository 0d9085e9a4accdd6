"""Decide, once and from the table alone, what a row is: a variant, a gene or a region.

A gene that is taken for a variant has the edges of one site, and loses all the others. So this
looks for tests of variant sets, and for columns with a start and an end.
"""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.formats import ENDS, GENE_IDS, IDS, STARTS, Header
from depgraph_fdr.sumstats.pvalues import numbers_in
from depgraph_fdr.sumstats.sample import Sample

VARIANT = "variant"
GENE = "gene"
REGION = "region"

# In the name of a test or of a column, these words tell of a test of many variants.
_SET_TEST = r"burden|skat|acat|staar|sbat|smmat|gene_p(\b|_)|^cmc"
_VARIANT_COUNT = r"(n|no|num|number)(of)?(snps|snvs?|vars?|variants?|sites?|markers|rare)|snv"
_MASK_ALLELE = r"^ref$"  # REGENIE's other allele of a mask
_BASES = r"(?i)^[ACGT]+$"
_ID_OF_VARIANT = r"(?i)^rs\d+|\d[:_-][ACGT]+[:_/>-][ACGT]+"
_ID_WITH_SITE = r"(?i)^(chr)?(\d{1,2}|X|Y)[:_-]\d"
_MOST = 0.5
_NEARLY_ALL = 0.95  # real files have a few odd rows
_LONGEST_INDEL = 50  # base pairs; by convention, anything longer is a structural variant
_FEWEST_GENES = 20  # fewer variants may well lie in a gene each
_MOST_GENES = 25_000  # with more rows, a sample's lie so far apart that even variants' genes differ
_LEAST_SHARE_OF_LARGE_P = 0.1  # with fewer above 0.5, the rows may be the leads of loci

# Two names that differ only in these words are a start and an end, as BIN_START and BIN_END are.
_PAIRED_WORDS = (
    ("start", "end|stop"),
    ("begin|beg", "end"),
    ("from", "to"),
    ("left", "right"),
    ("(?:first|min)(?=pos|bp)|(?:(?<=pos)|(?<=bp))(?:first|min)", "last|max"),
    ("(?<=^bp)1$|(?<=^pos)1$", "2"),
    ("(?<=^p)0$", "1"),
)
_DISTANCE = "dist|offset"  # start_distance is measured from a start, and is none
_RANGE_NAMES = ("range", "window", "interval", "locus", *GENE_IDS, *IDS)
# chr1:100-200 or 1_100_200, perhaps with a name after it, or with more such ranges.
_RANGE = r"(?i)^(?:chr)?(?P<chr>[0-9a-z.]+)[:_](?P<start>\d+)[-_:](?P<end>\d+)(?:[_,;: ].*)?$"
_LATER_RANGE = r"[,;][^,;:]+:\d+-\d+"
_GROUPED_DIGITS = r"^\d{1,3}(([,.' ]\d{3}){2,}|[,' ]\d{3})$"


@dataclass(frozen=True)
class VariantColumns:
    """The columns that name and place a row, as if it were a variant."""

    id: int | None
    chromosome: int | None
    position: int | None
    alleles: tuple[int, int] | None


@dataclass(frozen=True)
class Bounds:
    """The columns of the start and of the end.

    Attributes:
        in_one_cell: Whether they are one column, with cells such as chr1:100-200.
        were_named: Whether the user named one of them.
    """

    start: int
    end: int
    in_one_cell: bool = False
    were_named: bool = False

    def values_in(self, sample: Sample) -> tuple[Floats, Floats]:
        """The starts and the ends of a sample's rows; NaN where they are no numbers."""
        if self.in_one_cell:
            _, start_cells, end_cells = ranges_in(sample.text(self.start))
        else:
            start_cells = sample.text(self.start)
            end_cells = sample.text(self.end)
        return _positions_in(start_cells), _positions_in(end_cells)


@dataclass(frozen=True)
class RowKind:
    """What the rows of a table are.

    Attributes:
        unit: VARIANT, GENE or REGION.
        bounds: Where the rows are intervals, their columns. Other genes and regions have one
            position or none.
        start: Where variants have a start and an end for a position, the column of the start.
        starts_count_from_zero: Whether that start is one less than the position, as in BED.
    """

    unit: str
    bounds: Bounds | None = None
    start: int | None = None
    starts_count_from_zero: bool = False


def decide_row_kind(
    header: Header,
    preview: Sample,
    found: VariantColumns,
    tests_sets: bool,
    options: ColumnOptions,
) -> RowKind:
    """Tell variants from genes and regions. `tests_sets` is what `tests_variant_sets` says.

    The options decide. Else a start and an end, or a test of variant sets, outweigh an ID.
    """
    bounds = _find_bounds(header, preview, options, found.position)
    mentions_genes = any(re.search("gene(?!ity|tic)", name) for name in header.names)
    unit = GENE if tests_sets or mentions_genes else REGION

    if options.asks_for_intervals:
        if bounds is None and tests_sets and found.position is not None:
            bounds = Bounds(found.position, found.position)  # --flank-kb gives them a width
        if bounds is None:
            raise _no_bounds(header)
        return RowKind(unit, bounds)

    kind_without_bounds = RowKind(GENE if tests_sets else VARIANT)
    if bounds is None:
        return kind_without_bounds
    starts, ends = bounds.values_in(preview)
    has_position = found.position is not None and found.chromosome is not None

    if not tests_sets and _spans_fit_variants(ends - starts, preview, found):
        if has_position or bounds.in_one_cell:
            return RowKind(VARIANT)
        counts_from_zero = _counts_from_zero(ends - starts, preview, found)
        return RowKind(VARIANT, start=bounds.start, starts_count_from_zero=counts_from_zero)
    if has_position:
        # The bounds are then those of something else, such as the gene of an eQTL.
        are_own_bounds = found.position in (bounds.start, bounds.end)
        is_named_by_bounds = bounds.in_one_cell and bounds.start == found.id
        if are_own_bounds or is_named_by_bounds:
            return RowKind(unit)
        return kind_without_bounds
    if not tests_sets and _variants_share_spans(starts, ends, preview, found):
        return kind_without_bounds
    if header.may_be_base_pairs(bounds.start) and _have_sites(bounds, starts, preview, found):
        return RowKind(unit, bounds)
    if _names_variants(preview, found):
        return kind_without_bounds
    return RowKind(unit)


def _spans_fit_variants(spans: Floats, preview: Sample, found: VariantColumns) -> bool:
    """Whether the rows are no longer than their alleles. A span is the end less the start."""
    is_known = np.isfinite(spans)
    if not is_known.any():
        return False
    if found.alleles is None:
        is_short = np.abs(spans[is_known]) <= _LONGEST_INDEL
        return bool(np.median(spans[is_known]) <= 1 and is_short.mean() >= _NEARLY_ALL)
    first, second = found.alleles
    longest = np.maximum(_allele_lengths(preview, first), _allele_lengths(preview, second))
    fits = np.abs(spans) <= longest
    return bool(fits[is_known].mean() >= _NEARLY_ALL)


def _counts_from_zero(spans: Floats, preview: Sample, found: VariantColumns) -> bool:
    """Whether variants' spans are those of BED, where one base has a span of 1 and not of 0."""
    lengths: Ints | int = 1
    if found.alleles is not None:
        lengths = _allele_lengths(preview, found.alleles[0])
    return bool(np.nanmedian(spans - lengths) >= 0)


def _allele_lengths(preview: Sample, index: int) -> Ints:
    return preview.text(index).str.len_bytes().fill_null(1).to_numpy()


def _variants_share_spans(
    starts: Floats, ends: Floats, preview: Sample, found: VariantColumns
) -> bool:
    """Whether many variants have the same bounds, which are then those of their gene."""
    if found.id is None or not _names_variants(preview, found):
        return False
    rows = pl.DataFrame({"start": starts, "end": ends, "id": preview.text(found.id)})
    spans_of_variants = rows.unique().select("start", "end")
    shared_count = int(spans_of_variants.is_duplicated().sum())
    return shared_count > _MOST * len(spans_of_variants)


def _have_sites(bounds: Bounds, starts: Floats, preview: Sample, found: VariantColumns) -> bool:
    """Whether the rows have a chromosome, and bounds in whole base pairs."""
    known_starts = starts[np.isfinite(starts)]
    if (known_starts % 1 != 0).any():
        return False
    if bounds.in_one_cell or found.chromosome is not None:
        return True
    return found.id is not None and _most_match(preview.text(found.id), _ID_WITH_SITE)


# Tests of variant sets.


def tests_variant_sets(
    header: Header,
    preview: Sample,
    found: VariantColumns,
    p: Floats,
    test_name: str,
    is_of_test: Bools,
) -> bool:
    """Whether each row tests a set of variants, such as a gene's, by all but its bounds.

    `p` and `is_of_test` have an entry for each row of the `preview`.
    """
    if header.format.genes or re.search(_SET_TEST, test_name.lower()):
        return True
    for index in found.alleles or ():
        alleles = preview.text(index).filter(pl.Series(is_of_test))
        if _most_match(alleles, _MASK_ALLELE):
            return True

    if _names_variants(preview, found):
        return False
    if any(re.search(_SET_TEST, name) for name in header.names):
        return True
    if found.alleles is not None:
        return False
    for index in header.matching([_VARIANT_COUNT]):
        with_several_variants = np.count_nonzero(preview.numbers(index) > 1)
        if with_several_variants > _MOST * len(preview):
            return True
    return found.id is None and _has_one_row_for_each_gene(header, preview, p)


def _names_variants(preview: Sample, found: VariantColumns) -> bool:
    """Whether most rows have bases for alleles, or an ID that only a variant could have."""
    if found.alleles is not None and _most_match(preview.text(found.alleles[0]), _BASES):
        return True
    return found.id is not None and _most_match(preview.text(found.id), _ID_OF_VARIANT)


def _most_match(cells: pl.Series, pattern: str) -> bool:
    """Whether a pattern is found in most of the cells that are not null."""
    present = cells.drop_nulls()
    return int(present.str.contains(pattern).sum()) > _MOST * len(present)


def _has_one_row_for_each_gene(header: Header, preview: Sample, p: Floats) -> bool:
    """Whether the rows differ in their genes, as variants that are annotated with them do not."""
    index = header.pick(GENE_IDS)
    if index is None or len(preview) < _FEWEST_GENES or preview.rows[-1] >= _MOST_GENES:
        return False
    genes = preview.text(index)
    if genes.n_unique() < _NEARLY_ALL * len(genes):
        return False
    return bool(np.mean(p > 0.5) >= _LEAST_SHARE_OF_LARGE_P)


# The start and the end.


def _find_bounds(
    header: Header, preview: Sample, options: ColumnOptions, position: int | None
) -> Bounds | None:
    """Take the bounds that the options name, or else those that names and values agree on.

    `position` is the column of positions, which is the start where only an end is named.
    """
    if options.start_col is not None or options.end_col is not None:
        return _named_bounds(header, options, position)

    start = header.pick(STARTS)
    end = header.pick(ENDS)
    if start is not None and end is not None:
        is_empty = len(preview) > 0 and preview.is_empty(start)
        if options.asks_for_intervals or not is_empty:
            return Bounds(start, end)

    range_columns = header.matching(_RANGE_NAMES)
    if options.id_col is not None:
        range_columns.append(header.find(options.id_col, "--id-col"))
    candidates = _paired_columns(header)
    candidates += [Bounds(index, index, in_one_cell=True) for index in range_columns]

    # Of several, the widest loses no edge.
    widths = {}
    for bounds in candidates:
        starts, ends = bounds.values_in(preview)
        if _are_bounds(starts, ends):
            widths[bounds] = float(np.nanmedian(ends - starts))
    return max(widths, key=widths.__getitem__, default=None)


def _named_bounds(header: Header, options: ColumnOptions, position: int | None) -> Bounds:
    start = header.pick(STARTS, options.start_col, "--start-col")
    end = header.pick(ENDS, options.end_col, "--end-col")
    for pair in _paired_columns(header):
        if start is None and pair.end == end:
            start = pair.start
        if end is None and pair.start == start:
            end = pair.end
    if start is None:
        start = position
    if start is None or end is None:
        raise _no_bounds(header)
    return Bounds(start, end, were_named=True)


def _no_bounds(header: Header) -> DataError:
    return DataError(
        f"{header.file} has no start and end that are known by name. "
        "Give --start-col and --end-col."
    )


def _paired_columns(header: Header) -> list[Bounds]:
    """Find the pairs of columns that are a start and an end by their names."""
    found = []
    for start, name in enumerate(header.names):
        if re.search(_DISTANCE, name):
            continue
        for start_word, end_word in _PAIRED_WORDS:
            word = re.search(start_word, name)
            if word is None:
                continue
            end = header.pick([f"{name[: word.start()]}(?:{end_word}){name[word.end() :]}"])
            if end is not None:
                found.append(Bounds(start, end))
    return found


def _are_bounds(starts: Floats, ends: Floats) -> bool:
    """Whether most rows have both, and these are whole numbers in the right order."""
    has_both = np.isfinite(starts) & np.isfinite(ends)
    if 2 * np.count_nonzero(has_both) <= len(starts):
        return False
    starts = starts[has_both]
    ends = ends[has_both]
    fits = (starts <= ends) & (ends >= 0) & (starts % 1 == 0) & (ends % 1 == 0)
    return bool(fits.mean() >= _NEARLY_ALL)


def ranges_in(cells: pl.Series) -> tuple[pl.Series, pl.Series, pl.Series]:
    """Split cells such as chr1:100-200 into chromosomes, starts and ends, as text or null.

    A list of ranges gives the one that holds them all.
    """
    cells = cells.cast(pl.String)
    first = cells.str.extract_groups(_RANGE).struct.unnest()
    if not cells.str.contains(_LATER_RANGE).any():
        return first["chr"], first["start"], first["end"]

    def later(pattern: str) -> pl.Expr:
        ranges = pl.col("cell").str.extract_all(_LATER_RANGE)
        return ranges.list.eval(pl.element().str.extract(pattern).cast(pl.Int64, strict=False))

    start = pl.col("start").cast(pl.Int64, strict=False)
    end = pl.col("end").cast(pl.Int64, strict=False)
    widest = first.with_columns(cell=cells).select(
        start=pl.min_horizontal(start, later(r":(\d+)").list.min()).cast(pl.String),
        end=pl.max_horizontal(end, later(r"-(\d+)$").list.max()).cast(pl.String),
    )
    return first["chr"], widest["start"], widest["end"]


def _positions_in(cells: pl.Series) -> Floats:
    """Read text as numbers, also where it separates the thousands."""
    is_grouped = cells.str.contains(_GROUPED_DIGITS).fill_null(False)
    digits_alone = cells.str.replace_all(r"\D", "")
    return numbers_in(digits_alone.zip_with(is_grouped, cells))
