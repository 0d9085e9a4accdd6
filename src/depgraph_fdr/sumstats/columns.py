"""Choose which columns hold what. Names give the candidates, and the values have the last word."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from depgraph_fdr.options import ColumnOptions
from depgraph_fdr.sumstats.candidates import (
    ChosenTest,
    PColumn,
    Sample,
    choose_p_column,
    choose_test,
)
from depgraph_fdr.sumstats.formats import (
    ALLELES,
    CHROMOSOMES,
    GENE_IDS,
    HARMONISED,
    IDS,
    PLAIN,
    POSITIONS,
    Family,
    Format,
    Header,
)
from depgraph_fdr.sumstats.intervals import VARIANT, Bounds, Places, RowKind, decide_row_kind


@dataclass(frozen=True)
class Columns:
    """The columns that every run reads, as indices into the header.

    Attributes:
        preview: Rows from the start of the table, by which these and other columns are chosen.
        position: Where the rows are intervals, the column of their starts.
    """

    header: Header
    preview: Sample
    p_column: PColumn
    chosen_test: ChosenTest
    kind: RowKind
    id: int | None
    chromosome: int | None
    position: int | None
    alleles: tuple[int, int] | None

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
    def se(self) -> int | None:
        """The column of standard errors, if p is derived from it."""
        return self.p_column.se

    @property
    def keys(self) -> int | None:
        """The column of keys, if p is a field of a GWAS-VCF."""
        return self.p_column.keys

    @property
    def test(self) -> int | None:
        """The column that names each row's test."""
        return self.chosen_test.column

    @property
    def bounds(self) -> Bounds | None:
        """None unless the rows are intervals."""
        return self.kind.bounds

    @property
    def end(self) -> int | None:
        return None if self.bounds is None else self.bounds.end

    @property
    def family(self) -> Family:
        """That of the p-values."""
        return self.header.family_of(self.p)


def choose_columns(header: Header, preview: Sample, options: ColumnOptions) -> Columns:
    """Those that the options name, and for the rest the likeliest that are not empty."""
    p_column = choose_p_column(header, preview, options)
    test = choose_test(header, options.test)
    places = _places_of_variants(header, preview, options)
    kind = decide_row_kind(header, preview, places, p_column, test, options)
    places = _places_for_kind(places, kind, header, preview, options)
    return Columns(
        header=header,
        preview=preview,
        p_column=p_column,
        chosen_test=test,
        kind=kind,
        id=places.id,
        chromosome=places.chromosome,
        position=places.position,
        alleles=places.alleles,
    )


def allele_pair(
    header: Header, preview: Sample, families: Sequence[Family]
) -> tuple[int, int] | None:
    """Two columns of alleles, from the first of these families that has them filled."""
    second_by_first: dict[int, int] = {}
    for family in families:
        for first_stem, second_stem in ALLELES:
            firsts = header.in_families([family], [first_stem])
            seconds = header.in_families([family], [second_stem])
            if firsts and seconds:
                second_by_first.setdefault(firsts[0], seconds[0])
    chosen = preview.first_filled(list(second_by_first))
    if chosen is None:
        return None
    return chosen, second_by_first[chosen]


def _places_of_variants(header: Header, preview: Sample, options: ColumnOptions) -> Places:
    """The chromosome, the position and the alleles come from one family, where it has them."""

    def chosen(stems: Sequence[str], family: Family, wanted: str | None, flag: str) -> int | None:
        if wanted is not None:
            return header.find(wanted, flag)
        return preview.first_filled(header.in_families([family, PLAIN], stems))

    family = PLAIN
    if options.chr_col is not None:
        family = header.family_of(header.find(options.chr_col, "--chr-col"))
    position_stems = (*header.format.positions, *POSITIONS)
    position = chosen(position_stems, family, options.pos_col, "--pos-col")
    if position is not None:
        family = header.family_of(position)
    return Places(
        id=chosen(IDS, PLAIN, options.id_col, "--id-col"),
        chromosome=chosen(CHROMOSOMES, family, options.chr_col, "--chr-col"),
        position=position,
        alleles=allele_pair(header, preview, [family, PLAIN, HARMONISED]),
    )


def _places_for_kind(
    places: Places, kind: RowKind, header: Header, preview: Sample, options: ColumnOptions
) -> Places:
    if kind.unit == VARIANT:
        if kind.start is None:
            return places
        return replace(places, position=kind.start)

    if options.id_col is None and (kind.bounds is not None or places.id is None):
        names = header.matching([*GENE_IDS, *IDS])
        places = replace(places, id=preview.first_filled(names))
    if kind.bounds is None:
        return places
    return replace(places, position=kind.bounds.start, alleles=None)
