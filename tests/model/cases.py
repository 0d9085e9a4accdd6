"""A case: everything that a run is given, as plain values."""

from dataclasses import dataclass, field
from typing import NamedTuple

CHROMOSOMES = ("1", "2", "X")  # in genome order
SAMPLE_SIZE = 1000  # of every row

DEFAULTS = {
    "alpha": 0.05,
    "method": "indbh3",
    "match": "auto",
    "unmatched": "drop",
    "r2": 0.2,
    "ld_window_kb": 1000,
    "flank_kb": 0,
    "signal_kb": 3000,
    "signal_p": 1e-4,
    "known_kb": 500,
    "region_kb": 500,
    "inflation": 1,
    "alpha_grid": (),
    "compare": (),
    "clique_region": (),
    "exclude_region": (),
}

# The sources that need only the rows themselves.
POSITIONAL = ("blocks", "block_column", "block_size", "band", "band_kb")


class Unspecified(Exception):
    """The manual does not say what this case gives."""


class Refused(Exception):
    """The run must stop, with a message that matches this pattern."""


class Region(NamedTuple):
    """Both ends are included."""

    chromosome: str
    start: int
    end: int

    def gap_to(self, other):
        """In base pairs. It is 0 where the two overlap, and None across chromosomes."""
        if self.chromosome != other.chromosome:
            return None
        return max(0, other.start - self.end, self.start - other.end)

    def is_within(self, kb, other):
        gap = self.gap_to(other)
        return gap is not None and gap <= kb * 1000

    def touches(self, other):
        return self.is_within(0, other)


@dataclass(frozen=True)
class Variant:
    """An entry of the reference."""

    id: str
    chromosome: str
    position: int
    calls: str = ""  # as in a VCF, with blanks between the samples
    alleles: tuple = ("A", "G")  # REF, then each ALT

    @property
    def site(self):
        return Region(self.chromosome, self.position, self.position)


@dataclass(frozen=True)
class Row:
    """A line of the study."""

    id: str | None
    chromosome: str
    position: int
    p: str | None
    alleles: tuple = ("G", "A")  # the effect allele first
    length: int = 0  # from the start to the end, where rows are intervals
    effect: int = 1  # its sign
    direction: int = 1
    weight: int = 1
    info: float | None = 0.9
    frequency: float = 0.3
    label: str | None = "a"
    test: str = "ADD"


class Stored(NamedTuple):
    """The options of `depgraph-fdr graph`."""

    r2: float = DEFAULTS["r2"]
    ld_window_kb: float = DEFAULTS["ld_window_kb"]


@dataclass(frozen=True)
class Reference:
    """The source in which rows are looked up."""

    kind: str  # "bfile", "vcf", "ld" or "edges"
    variants: tuple = ()
    males: frozenset = frozenset()  # by their place among the calls
    left_out: frozenset = frozenset()  # by --keep in a VCF, and as no founders in a .fam
    by_keep_if: bool = False  # a "bfile" is written for --pfile, and --keep-if leaves those out
    copies: int = 1  # of each sample, which makes a panel large and leaves r as it is
    lists_variants: bool = True  # whether --ld comes with --ld-variants
    id_pairs: tuple = ()  # of --edges
    stored: Stored | None = None  # the run reads a graph that was built from this reference

    @property
    def is_ld(self):
        return self.kind != "edges"

    @property
    def has_genotypes(self):
        return self.kind in ("bfile", "vcf")

    @property
    def is_panel(self):
        return self.has_genotypes and self.stored is None


@dataclass(frozen=True)
class Case:
    """`options` are keywords of `analyze`. One that names a file holds the file's content."""

    rows: tuple
    reference: Reference | None = None
    options: dict = field(default_factory=dict)
    has_alleles: bool = True  # whether the study has those two columns
    has_sites: bool = True  # if not, a row must be drawn at the site of its ID in the reference
    explained: int | None = None  # the row to ask `explain` about

    def option(self, name):
        """As given, else a stored graph's own, else the default, else None."""
        if name in self.options:
            return self.options[name]
        if name in Stored._fields and self.reference and self.reference.stored:
            return getattr(self.reference.stored, name)
        return DEFAULTS.get(name)

    @property
    def has_intervals(self):
        return "flank_kb" in self.options

    @property
    def has_ld(self):
        return self.reference is not None and self.reference.is_ld

    @property
    def has_source(self):
        return self.reference is not None or any(name in self.options for name in POSITIONAL)

    @property
    def has_weights(self):
        return "weights" in self.options or "weight_col" in self.options

    @property
    def methods(self):
        return [self.option("method"), *self.option("compare")]

    def is_placed(self, index):
        """Whether the study gives a row's site, or the reference does by its ID."""
        if self.has_sites:
            return True
        return any(variant.id == self.rows[index].id for variant in self.reference.variants)

    def span(self, index):
        """Where a row lies: its site, or its interval with the flanks."""
        row = self.rows[index]
        flank = self.option("flank_kb") * 1000
        return Region(row.chromosome, row.position - flank, row.position + row.length + flank)

    def genome_order(self, index):
        """A key for rows of equal p: the site, then the ID, the alleles and the line."""
        row = self.rows[index]
        site = (CHROMOSOMES.index(row.chromosome), row.position)
        name = (row.id is None, row.id or "")
        alleles = row.alleles if self.has_alleles else ()
        return (site, name, alleles, index)
