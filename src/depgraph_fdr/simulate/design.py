"""The parameters of an experiment. The presets are those of the paper.

--help lists the presets, so this module must not import numpy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from depgraph_fdr.errors import UsageError
from depgraph_fdr.options import DEFAULT_TIME_LIMIT, PANELS, ReferenceOptions, check_alpha, flag

if TYPE_CHECKING:
    from depgraph_fdr.fdr.methods import Method


SIGNALS = ("fixed", "random")

# The parameters that each kind of design takes, beside those common to all.
_GAUSSIAN = {"m", "signal", "pi0", "power", "rho", "block_size"}
_PARAMETERS = {
    "block": _GAUSSIAN,
    "band": _GAUSSIAN | {"cluster_size", "cluster_spread"},
    "adversarial": {"m", "block_size"},
    "negative": {"m", "block_size", "rho"},
    "real": {*PANELS, "keep", "keep_if", "chr_set", "ld_window_kb", "r2", "causal", "effect"},
}
_COMMON = {"methods", "replicates", "alpha", "seed", "time_limit"}

# Beyond these a value is taken for a slip.
_MOST_TESTS = 10_000_000
_CLUSTER_LIMIT = 10_000
_EFFECT_LIMIT = 1000


@dataclass(frozen=True)
class Design:
    """The fields after `name` are the options of the simulate command."""

    kind: str  # block, band, adversarial, negative or real
    name: str = ""  # the preset's
    m: tuple[int, ...] = (100, 500, 2500, 10_000, 50_000)
    methods: str = "bh,by,indbh1,indbh3"
    replicates: int = 200
    alpha: float = 0.1
    seed: int = 0
    time_limit: float = DEFAULT_TIME_LIMIT  # for each replicate

    # For the paper's settings.
    signal: tuple[str, ...] = SIGNALS
    pi0: float = 0.9  # the share of nulls
    power: float = 0.6  # of BH, to which the signals are tuned
    rho: float = 0.5
    block_size: int = 100
    cluster_size: float = 20
    cluster_spread: float = 6

    # For a real panel.
    bfile: tuple[str, ...] = ()
    pfile: tuple[str, ...] = ()
    vcf: tuple[str, ...] = ()
    keep: str | None = None
    keep_if: str | None = None
    chr_set: int | None = None
    ld_window_kb: float | None = None
    r2: tuple[float, ...] = (0.05, 0.1, 0.2, 0.5)
    causal: int | None = None
    effect: float = 5

    @property
    def procedures(self) -> "list[Method]":
        """BH is always among them, since the ratios are to it."""
        from depgraph_fdr.fdr.methods import Counts, Method

        names = ["bh", *self.methods.split(",")]
        methods = [Method.parse(name) for name in names]
        if any(method.family.counts is Counts.SIGNALS for method in methods):
            raise UsageError("simulate does not measure signals. Leave them out of --methods.")
        return list(dict.fromkeys(methods))

    @property
    def panel(self) -> ReferenceOptions:
        """How to read the panel: at the loosest cut-off, from which the others are taken."""
        return ReferenceOptions(
            bfile=self.bfile,
            pfile=self.pfile,
            vcf=self.vcf,
            keep=self.keep,
            keep_if=self.keep_if,
            chr_set=self.chr_set,
            ld_window_kb=self.ld_window_kb,
            r2=min(self.r2),
        )


def _with_sparse_and_weak(name: str, kind: str) -> dict[str, Design]:
    """A preset, and those with fewer signals, weaker ones, or both."""
    usual = Design(kind, methods="bh,by,indbh1,indbh3,bygraph,ebh")
    sparse = replace(usual, pi0=0.99)
    return {
        name: usual,
        f"{name}-sparse": sparse,
        f"{name}-weak": replace(usual, power=0.3),
        f"{name}-sparse-weak": replace(sparse, power=0.3),
    }


_GLOBAL_NULL = Design("", m=(3, 6, 9, 18, 27), replicates=10_000, alpha=0.5, block_size=3, pi0=1)
PRESETS: Mapping[str, Design] = {
    **_with_sparse_and_weak("block-scattered", "block"),
    **_with_sparse_and_weak("band-clustered", "band"),
    "adversarial": replace(_GLOBAL_NULL, kind="adversarial"),
    "negative-gaussian": replace(_GLOBAL_NULL, kind="negative", rho=-0.354),
    "real-ld": Design("real", alpha=0.05, replicates=1000),
}


def design_of(preset: str, changes: dict[str, Any]) -> Design:
    """The preset with these changes, checked. A value of None or () is no change."""
    given = {name: value for name, value in changes.items() if value not in (None, ())}
    meaningful = _PARAMETERS[PRESETS[preset].kind] | _COMMON
    meaningless = given.keys() - meaningful
    if meaningless:
        raise UsageError(f"{flag(min(meaningless))} has no meaning for {preset}. Leave it out.")
    design = replace(PRESETS[preset], name=preset, **given)
    _check(design)
    return design


def _check(design: Design) -> None:
    """Raise a UsageError for the first parameter that is out of range."""
    check_alpha(design.alpha)
    assert design.procedures  # listing them refuses an unknown one
    if not all(1 <= m <= _MOST_TESTS for m in design.m):
        raise UsageError(f"--m must be from 1 to {_MOST_TESTS:,}.")
    if not 0 <= design.pi0 <= 1:
        raise UsageError("--pi0 must be from 0 to 1.")
    if not 0 < design.power < 1:
        raise UsageError("--power must lie between 0 and 1.")
    least_rho = _least_rho(design)
    if not least_rho <= design.rho <= 1:
        raise UsageError(f"--rho must be from {least_rho:.3g} to 1.")
    for value in (design.cluster_size, design.cluster_spread):
        if not 0 < value < _CLUSTER_LIMIT:
            raise UsageError(
                f"--cluster-size and --cluster-spread must lie between 0 and {_CLUSTER_LIMIT:,}."
            )
    if not all(0 <= cut_off <= 1 for cut_off in design.r2):
        raise UsageError("--r2 must be from 0 to 1.")
    if not 0 < design.effect < _EFFECT_LIMIT:
        raise UsageError(f"--effect must lie between 0 and {_EFFECT_LIMIT:,}.")
    has_blocks = design.kind not in ("band", "real")
    if has_blocks and any(m % design.block_size != 0 for m in design.m):
        raise UsageError("--block-size must divide every --m.")
    has_panel = bool(design.bfile or design.pfile or design.vcf)
    if design.kind == "real" and not has_panel:
        raise UsageError("real-ld needs --bfile, --pfile or --vcf.")


def _least_rho(design: Design) -> float:
    """The most negative correlation that all members of a block can have with each other."""
    if design.kind == "band":
        return -1
    others_in_block = max(design.block_size - 1, 1)
    return -1 / others_in_block
