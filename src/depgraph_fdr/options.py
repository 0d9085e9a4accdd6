"""The options of a run, in one small frozen group for each step. Each group checks its own values.

--help reads the defaults here, so this module must not import numpy or polars.
"""

import math
import numbers
import os
import re
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NewType, TypeVar

from depgraph_fdr.errors import KeywordError, UsageError, quoted

SCALES = ("p", "neglog10", "log10", "ln", "z", "chisq")
MATCHES = ("auto", "id", "position")
UNMATCHED = ("drop", "connect", "error")
PLOT_FORMATS = ("pdf", "svg", "png")
PANELS = ("bfile", "pfile", "vcf")
REFERENCES = ("ld", *PANELS, "graph", "edges")  # sources in which rows are looked up
POSITIONAL = ("blocks", "block_size", "block_column", "band", "band_kb")
# The options that name an output file. `run` also has three that are stricter about their names.
RUN_FILES = ("output", "summary", "report", "loci", "leads", "signals", "graph_out", "multiqc")
STUDY_FILES = ("output", "by_trait", "regions", "summary", "report", "part")

DEFAULT_R2 = 0.2
DEFAULT_WINDOW_KB = 1000.0
DEFAULT_SIGNAL_KB = 3000.0  # in humans, echoes of a large effect reach about this far
DEFAULT_SIGNAL_P = 1e-4
SIGNAL_DISTANCE_KB = 500.0  # with no panel, distance alone must keep signals apart
DEFAULT_REGION_KB = 500.0  # to each side of a signal, as is the custom
DEFAULT_KNOWN_KB = 500.0
DEFAULT_PROXY_R2 = 0.8
DEFAULT_TIME_LIMIT = 3600.0
REGIONAL_PLOTS = 20  # of the strongest loci
PLOT_NAMES = ("manhattan", "qq", *(f"locus_{rank + 1}" for rank in range(REGIONAL_PLOTS)))

_MOST_AUTOSOMES = 95  # as in PLINK
_MOST_TESTS = 1e15  # up to here, a float counts exactly
_COMPARISON = re.compile(
    r"""
    \s* (?P<column> [^\s<>=!()&|]+ )
    \s* (?P<operator> == | != | <> | <= | >= | = | < | > )
    \s* (?P<value> [^\s<>=!()&|]+ ) \s*
    """,
    re.VERBOSE,
)
_OTHER_SPELLINGS = {"=": "==", "<>": "!="}

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
# Names that may also be given in one text, with commas between.
NameList = NewType("NameList", tuple[str, ...])
Group = TypeVar("Group")


@dataclass(frozen=True, kw_only=True)
class ColumnOptions:
    """Which columns hold what. A column that is not named is detected."""

    id_col: str | None = None
    chr_col: str | None = None
    pos_col: str | None = None
    p_col: str | None = None
    p_scale: str | None = None
    test: str | None = None
    columns: NameList = field(default=NameList(()))
    beta_col: str | None = None
    se_col: str | None = None
    freq_col: str | None = None
    n_col: str | None = None
    effect_allele_col: str | None = None
    start_col: str | None = None
    end_col: str | None = None
    flank_kb: float | None = None

    def __post_init__(self) -> None:
        rule = "names with commas between, or . to skip one"
        require(all(self.columns), "columns", ",".join(self.columns), rule)
        if self.flank_kb is not None:
            require(0 <= self.flank_kb < math.inf, "flank_kb", self.flank_kb, "a number, 0 or more")
        if self.p_scale is not None:
            require_choice("p_scale", self.p_scale, SCALES)
        if self.se_col and (self.p_col or self.p_scale):
            raise UsageError(
                "--se-col asks for p from beta / se. Leave out either it, or --p-col and --p-scale."
            )

    @property
    def asks_for_intervals(self) -> bool:
        given = (self.start_col, self.end_col, self.flank_kb)
        return any(value is not None for value in given)


@dataclass(frozen=True, kw_only=True)
class FilterOptions:
    """Which rows are tested."""

    extract: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    exclude_region: tuple[str, ...] = ()
    min_maf: float | None = None
    min_mac: float | None = None
    filter: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.min_maf is not None:
            require(0 <= self.min_maf <= 0.5, "min_maf", self.min_maf, "from 0 to 0.5")
        if self.min_mac is not None:
            require(0 <= self.min_mac < math.inf, "min_mac", self.min_mac, "a number, 0 or more")


@dataclass(frozen=True, kw_only=True)
class HypothesisOptions:
    """How many tests there are, and what is done to their p-values."""

    n_tests: int | None = None
    weights: str | None = None
    weight_col: str | None = None
    direction: str | None = None
    inflation: str | None = None
    trust_choice: bool = False

    def __post_init__(self) -> None:
        if self.n_tests is not None:
            require(0 < self.n_tests < _MOST_TESTS, "n_tests", self.n_tests, "from 1 to 1e15")
        if self.weights is not None and self.weight_col is not None:
            raise UsageError("give --weights or --weight-col, not both.")
        if self.weighted and self.n_tests:
            raise UsageError(
                "weights are scaled over all the tests, so they need every row. "
                "Leave out --n-tests."
            )

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.weight_col is not None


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
                f"give one source of LD or edges, not {' and '.join(given)}. "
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
    def has_ld(self) -> bool:
        """Whether there is a reference whose edges stand for LD."""
        return self.kind not in (None, "edges")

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


@dataclass(frozen=True, kw_only=True)
class LocusOptions:
    """How rejections are grouped into leads and signals."""

    lead_kb: float | None = None
    lead_tag_r2: float | None = None
    genes: str | None = None
    signal_kb: float | None = None
    signal_p: float | None = None
    region_kb: float | None = None
    known: str | None = None
    known_kb: float | None = None

    def __post_init__(self) -> None:
        if self.lead_kb is not None:
            require(0 <= self.lead_kb < math.inf, "lead_kb", self.lead_kb, "a number, 0 or more")
        if self.lead_tag_r2 is not None:
            in_range = 0 < self.lead_tag_r2 <= 1
            require(in_range, "lead_tag_r2", self.lead_tag_r2, "above 0 and at most 1")
        if self.signal_kb is not None:
            require(self.signal_kb >= 0, "signal_kb", self.signal_kb, "0 or more, or inf")
        if self.signal_p is not None:
            require(0 < self.signal_p <= 1, "signal_p", self.signal_p, "above 0 and at most 1")
        if self.region_kb is not None:
            require(self.region_kb >= 0, "region_kb", self.region_kb, "0 or more")
        if self.known_kb is not None:
            require(self.known_kb >= 0, "known_kb", self.known_kb, "0 or more")

    @property
    def known_window_kb(self) -> float:
        """A variant is known if an entry of --known lies within this distance."""
        return DEFAULT_KNOWN_KB if self.known_kb is None else self.known_kb

    @property
    def locus_window_kb(self) -> float:
        """A locus of the findings reaches this far to each side of its signals."""
        return DEFAULT_REGION_KB if self.region_kb is None else self.region_kb

    @property
    def lead_spacing_kb(self) -> float:
        """Leads are more than this far apart."""
        return 0.0 if self.lead_kb is None else self.lead_kb


@dataclass(frozen=True, kw_only=True)
class FigureOptions:
    """The outputs that are drawn: a page, and a folder of figures."""

    report: str | None = None
    plots: str | None = None
    plot_format: str | None = None

    def __post_init__(self) -> None:
        if self.plot_format is not None:
            require_choice("plot_format", self.plot_format, PLOT_FORMATS)
        if self.plots is not None:
            names_a_figure = self.plots.lower().endswith(tuple(f".{end}" for end in PLOT_FORMATS))
            is_folder = self.plots not in ("", "-") and not names_a_figure
            require(is_folder, "plots", self.plots, "a folder")

    @property
    def draws(self) -> bool:
        return bool(self.report or self.plots)

    def plot_path(self, name: str) -> str | None:
        """Where --plots puts the figure of this name."""
        if self.plots is None:
            return None
        return os.path.join(self.plots, f"{name}.{self.plot_format or PLOT_FORMATS[0]}")


@dataclass(frozen=True, kw_only=True)
class OutputOptions(FigureOptions):
    """Only the outputs that have a path are written."""

    output: str | None = None
    only_rejected: bool = False
    summary: str | None = None
    loci: str | None = None
    leads: str | None = None
    signals: str | None = None
    graph_out: str | None = None
    multiqc: str | None = None
    name: str | None = None
    findings: str | None = None
    regions: str | None = None
    part: str | None = None

    @property
    def paths(self) -> list[str | None]:
        files = by_flag(self, *RUN_FILES, "findings", "regions", "part")
        return [*files.values(), *map(self.plot_path, PLOT_NAMES)]

    @property
    def shows_findings(self) -> bool:
        return bool(self.findings or self.regions or self.report)


@dataclass(frozen=True, kw_only=True)
class StudyOptions(FigureOptions):
    """Where the traits of a study are, and what is written of them all."""

    trait_col: str | None = None
    sheet: str | None = None
    n_traits: int | None = None
    region_kb: float | None = None
    output: str | None = None
    by_trait: str | None = None
    regions: str | None = None
    summary: str | None = None
    part: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.trait_col is not None and self.sheet is not None:
            raise UsageError("give --trait-col or --sheet, not both.")
        if self.n_traits is not None:
            require(1 <= self.n_traits < _MOST_TESTS, "n_traits", self.n_traits, "1 or more")
        require(self.locus_window_kb >= 0, "region_kb", self.region_kb, "0 or more")

    @property
    def locus_window_kb(self) -> float:
        return DEFAULT_REGION_KB if self.region_kb is None else self.region_kb

    @property
    def paths(self) -> list[str | None]:
        return [*by_flag(self, *STUDY_FILES).values(), self.plot_path("signals")]

    @property
    def gathers(self) -> bool:
        """Whether the study-wide signals are wanted, and not just a part."""
        return self.part is None or sum(path is not None for path in self.paths) > 1


@dataclass(frozen=True, kw_only=True)
class ReplicationOptions:
    """Where the traits of a second study are, how signals are tested in it, and the outputs."""

    trait_col: str | None = None
    sheet: str | None = None
    alpha: float = 0.05
    proxy_r2: float = DEFAULT_PROXY_R2
    same_strand: bool = False
    output: str | None = None
    summary: str | None = None

    def __post_init__(self) -> None:
        if self.trait_col is not None and self.sheet is not None:
            raise UsageError("give --trait-col or --sheet, not both.")
        check_alpha(self.alpha)
        require(0 < self.proxy_r2 <= 1, "proxy_r2", self.proxy_r2, "above 0 and at most 1")


@dataclass(frozen=True, kw_only=True)
class LimitOptions:
    """What a run may spend."""

    threads: int | None = None
    time_limit: float = DEFAULT_TIME_LIMIT

    def __post_init__(self) -> None:
        if self.threads is not None:
            require(self.threads >= 1, "threads", self.threads, "1 or more")
        require(self.time_limit > 0, "time_limit", self.time_limit, "above 0, or inf")


def flag(option: str) -> str:
    """The flag of an option: "--band-kb" for "band_kb"."""
    return "--" + option.replace("_", "-")


def by_flag(group: object, *options: str) -> dict[str, Any]:
    """The values that a group has for these options."""
    return {flag(option): getattr(group, option) for option in options}


def require(holds: bool, option: str, value: object, rule: str) -> None:
    """Refuse the value of an option unless it `holds`. `rule` completes "must be ..."."""
    if not holds:
        raise UsageError(f"{flag(option)} must be {rule}, not {quoted(value)}.")


def require_choice(option: str, value: str, choices: Sequence[str]) -> None:
    require(value in choices, option, value, "one of " + ", ".join(choices))


def check_alpha(alpha: float, name: str = "--alpha") -> None:
    if not 0 < alpha < 1:
        raise UsageError(
            f"{name} must lie strictly between 0 and 1, not {alpha:g}. For 5%, give 0.05."
        )


class Comparison(NamedTuple):
    column: str
    operator: str  # one of ==, !=, <, <=, > and >=
    value: str


@dataclass(frozen=True)
class SampleCondition:
    """A sample meets it if it meets all the comparisons of any one of the `alternatives`."""

    text: str
    alternatives: list[list[Comparison]]


def parse_condition(text: str) -> SampleCondition:
    """Parse --keep-if: PLINK 2's comparisons, joined by && and ||. && binds more tightly."""
    alternatives = []
    for alternative in text.split("||"):
        alternatives.append([_comparison(part, text) for part in alternative.split("&&")])
    return SampleCondition(" ".join(text.split()), alternatives)


def _comparison(part: str, whole_text: str) -> Comparison:
    match = _COMPARISON.fullmatch(part)
    if match is None:
        raise UsageError(
            f"--keep-if is {quoted(whole_text)}, but must be a column, an operator and a value, "
            "as in --keep-if 'SuperPop==EUR'. The operators are ==, !=, <, <=, > and >=. "
            "Join several comparisons with && or ||, without brackets."
        )
    operator = _OTHER_SPELLINGS.get(match["operator"], match["operator"])
    return Comparison(match["column"], operator, match["value"].strip("'\""))


def group_of(group_type: type[Group], keywords: Mapping[str, Any], **finished: Any) -> Group:
    """Convert the `keywords` to the types of the group's fields. `finished` ones need no check."""
    declared_types = typing.get_type_hints(group_type)
    values = dict(finished)
    for name, declared in declared_types.items():
        if name in keywords and name not in finished:
            values[name] = _converted(name, keywords[name], declared)
    return group_type(**values)


def _converted(name: str, value: Any, declared: Any) -> Any:
    is_optional = typing.get_origin(declared) in (types.UnionType, typing.Union)
    if is_optional:
        if value is None:
            return None
        declared = typing.get_args(declared)[0]
    if declared is NameList:
        return _names(name, value)
    if typing.get_origin(declared) is tuple:
        item_type = typing.get_args(declared)[0]
        return tuple(_converted(name, item, item_type) for item in _as_list(value))
    if declared is bool:
        return _switch(name, value)
    if declared is int:
        return _whole_number(name, value)
    if declared is float:
        return _number(name, value)
    return _text(name, value)


def _as_list(value: Any) -> list[Any]:
    """An option that repeats may also be given once, bare."""
    if value is None or (isinstance(value, str) and not value):
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def _names(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str) and value:
        return tuple(part.strip() for part in value.split(","))
    return tuple(_text(name, item) for item in _as_list(value))


def _switch(name: str, value: Any) -> bool:
    if isinstance(value, str):  # "False" would be true
        raise _wrong_type(name, value, "True or False")
    return bool(value)


def _number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise _wrong_type(name, value, "a number")
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value)


def _whole_number(name: str, value: Any) -> int:
    """A float such as 1e6 is one too."""
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(float(value))
    raise _wrong_type(name, value, "a whole number")


def _text(name: str, value: Any) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        raise _wrong_type(name, value, "text or a path")
    return value


def _wrong_type(name: str, value: Any, wanted: str) -> KeywordError:
    return KeywordError(f"{name} takes {wanted}, not the {type(value).__name__} {quoted(value)}.")
