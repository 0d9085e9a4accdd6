"""Where the dependency graph comes from."""

from dataclasses import dataclass, field

from depgraph_fdr.errors import UsageError
from depgraph_fdr.options.checks import flag, require, require_choice
from depgraph_fdr.options.sample_conditions import parse_condition

MATCHES = ("auto", "id", "position")
UNMATCHED = ("drop", "connect", "error")
DEFAULT_R2 = 0.2
DEFAULT_WINDOW_KB = 1000.0
PANELS = ("bfile", "pfile", "vcf")
REFERENCES = ("ld", *PANELS, "graph", "edges")  # sources in which rows are looked up
POSITIONAL = ("blocks", "block_size", "block_column", "band", "band_kb")
_MOST_AUTOSOMES = 95  # as in PLINK


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions:
    """The panel, LD files, stored graphs or edge lists in which rows are looked up, if any."""

    ld: tuple[str, ...] = ()
    ld_variants: tuple[str, ...] = ()
    bfile: tuple[str, ...] = ()
    pfile: tuple[str, ...] = ()
    vcf: tuple[str, ...] = ()
    graph: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()
    keep: str | None = None
    keep_if: str | None = None
    chr_set: int | None = None
    r2: float | None = None
    ld_window_kb: float | None = None
    trust_ld: bool = False

    def __post_init__(self) -> None:
        given = [flag(name) for name in REFERENCES if getattr(self, name)]
        if len(given) > 1:
            raise UsageError(
                f"give one graph source of LD or edges, not {' and '.join(given)}. "
                "Blocks and bands may be added."
            )
        for name in ("keep", "keep_if"):
            if getattr(self, name) is not None and not self.is_panel:
                raise UsageError(
                    f"{flag(name)} chooses the samples of a panel. "
                    "Give --bfile, --pfile or --vcf, or leave it out."
                )
        if self.keep_if is not None:
            self._check_keep_if(self.keep_if)
        if self.ld_variants and not self.ld:
            raise UsageError(
                "--ld-variants describes an --ld file. Give --ld too, or leave it out."
            )
        if self.chr_set is not None:
            require(1 <= self.chr_set <= _MOST_AUTOSOMES, "chr_set", self.chr_set, "from 1 to 95")
        require(0 <= self.min_r2 <= 1, "r2", self.r2, "from 0 to 1")
        require(self.window_kb >= 0, "ld_window_kb", self.ld_window_kb, "0 or more, or inf")

    def _check_keep_if(self, text: str) -> None:
        parse_condition(text)
        if self.vcf:
            raise UsageError(
                "--keep-if goes by the columns of a .psam, and a VCF has no such columns. "
                "List the samples in a file and give it to --keep, or give a panel to --pfile."
            )

    @property
    def kind(self) -> str | None:
        """The name of the option that gives the reference."""
        for name in REFERENCES:
            if getattr(self, name):
                return name
        return None

    @property
    def is_panel(self) -> bool:
        return self.kind in PANELS

    @property
    def min_r2(self) -> float:
        return DEFAULT_R2 if self.r2 is None else self.r2

    @property
    def window_kb(self) -> float:
        return DEFAULT_WINDOW_KB if self.ld_window_kb is None else self.ld_window_kb


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """All sources of edges, and what becomes of a row that they lack."""

    reference: ReferenceOptions = field(default_factory=ReferenceOptions)
    blocks: tuple[str, ...] = ()
    block_size: int | None = None
    block_column: str | None = None
    band: int | None = None
    band_kb: float | None = None
    clique_region: tuple[str, ...] = ()
    match: str = "auto"
    unmatched: str = "drop"

    def __post_init__(self) -> None:
        if self.clique_region and not self.sources:
            raise UsageError(
                "--clique-region adds to a graph source. Give one too; --band 0 has no other edges."
            )
        if self.block_size is not None:
            require(self.block_size >= 1, "block_size", self.block_size, "1 or more")
        if self.band is not None:
            require(self.band >= 0, "band", self.band, "0 or more")
        if self.band_kb is not None:
            require(self.band_kb >= 0, "band_kb", self.band_kb, "0 or more")
        require_choice("match", self.match, MATCHES)
        require_choice("unmatched", self.unmatched, UNMATCHED)

    @property
    def sources(self) -> list[str]:
        """The names of the options that give edges. That of a reference comes first."""
        names = [name for name in POSITIONAL if getattr(self, name) not in (None, ())]
        if self.reference.kind:
            names.insert(0, self.reference.kind)
        return names

    @property
    def row_counting_flag(self) -> str | None:
        """The flag of a source that counts rows, and so needs them all, if one is given."""
        if self.block_size is not None:
            return "--block-size"
        if self.band:
            return "--band"
        return None
