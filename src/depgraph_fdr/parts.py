"""Parts: what `gather` needs of some traits, in memory and as a file.

A part's file is gzipped JSON, and docs/traits.md is its specification. Every later release must
read it, so a change of its keys takes a new version, and a way up from the old ones.
"""

import gzip
import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints, first_of_each
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.files.streams import cannot_read
from depgraph_fdr.findings import SIGNAL_COLUMNS
from depgraph_fdr.genome.chromosomes import bare_name
from depgraph_fdr.genome.variants import ANY_CHROMOSOME, chromosome_blocks
from depgraph_fdr.options import GraphOptions
from depgraph_fdr.results import Results
from depgraph_fdr.runtime import Run
from depgraph_fdr.signals import SignalRule, Signals
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.pvalues import TINY
from depgraph_fdr.version import __version__

_FORMAT = "depgraph-fdr part"
_FORMAT_VERSION = 1
_GZIP_MAGIC = b"\x1f\x8b"
# A trait's own new signals have no guarantee within the whole study, so they are not kept.
NOT_KEPT = {name: SIGNAL_COLUMNS[name] for name in ("known_variant", "known_kb", "new")}
PART_COLUMNS = pl.Schema(
    {
        "trait": pl.String(),
        "block": pl.String(),  # a key of the trait's shares, or null on an unplaced contig
        "threshold": pl.Float64(),  # on p / weight, within its trait
        **{name: kind for name, kind in SIGNAL_COLUMNS.items() if name not in NOT_KEPT},
    }
)


@dataclass(frozen=True)
class Trait:
    """What is known of one trait, besides its own signals.

    Attributes:
        tests: Its m.
        is_top_hits: Whether m was given, so that the file need not hold every test.
        shares: The share of its tests, or of its weight, on each chromosome that has any.
        autosomes: Of the species that its chromosomes were read under, if that is known.
        lambda_gc: Before any correction. None for top hits, and for a gene among many.
        inflation: What each chi-square was divided by.
        inflation_origin: "number", "gc" or "ldsc", if there was a correction.
    """

    name: str
    tests: int
    is_top_hits: bool
    shares: dict[str, float]
    autosomes: int | None
    lambda_gc: float | None
    inflation: float
    inflation_origin: str | None
    top_variant: str | None
    top_p: float | None
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Part:
    """Some traits, with their own signals as rows of PART_COLUMNS.

    Attributes:
        source: The file that it is from, or that its traits are from, for messages.
        rule: What makes a signal, by flag. All parts of a study must have the same.
        may_lack_traits: It is from a long table of top hits, which lacks the traits with none.
        warnings, notes: Those that are about no single trait.
    """

    source: str
    rule: dict[str, Any]
    traits: list[Trait]
    signals: pl.DataFrame
    may_lack_traits: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def part_of(name: str, results: Results, alpha: float, graph: GraphOptions, run: Run) -> Part:
    """Make the part of one trait that was analysed alone, with `run` as its own."""
    study = results.study
    signals = results.groups.signals
    assert signals is not None and results.findings is not None, "a part asks for findings"
    (trait,) = describe_traits(study, {name: np.flatnonzero(study.tested)}, study.n_tests)
    trait = replace(
        trait, lambda_gc=study.inflation.lambda_gc, warnings=run.warnings, notes=run.notes
    )
    described = results.findings.signals.with_columns(
        trait=pl.lit(name), block=block_names(signals)
    )
    rule = rule_by_flag(alpha, signals.shadowing.rule, graph)
    return Part(study.sumstats.table.name, rule, [trait], described.select(PART_COLUMNS.names()))


def describe_traits(study: Study, tested: dict[str, Ints], n_tests: int | None) -> list[Trait]:
    """Describe the traits that have these tested rows. They get no λ and no messages."""
    blocks = chromosome_blocks(study.variants)
    top_rows = {name: _strongest(study, rows) for name, rows in tested.items() if len(rows)}
    top_names = study.names(np.array(list(top_rows.values()), np.int64))
    top_variants = dict(zip(top_rows, top_names, strict=True))
    origin = study.inflation.origin
    return [
        Trait(
            name=name,
            tests=n_tests or len(rows),
            is_top_hits=n_tests is not None,
            shares=_shares(study, blocks, rows),
            autosomes=study.variants.genome.autosomes,
            lambda_gc=None,
            inflation=study.inflation.applied,
            inflation_origin=None if origin is None else origin.value,
            top_variant=top_variants.get(name),
            top_p=float(study.own_values.p[top_rows[name]]) if len(rows) else None,
            warnings=[],
            notes=[],
        )
        for name, rows in tested.items()
    ]


def block_names(signals: Signals) -> pl.Series:
    """The chromosome that each signal counts for, as a key of `Trait.shares`."""
    blocks = signals.blocks_of(signals.rows).tolist()
    return pl.Series([_block_name(block, signals.study) for block in blocks], dtype=pl.String)


def rule_by_flag(alpha: float, rule: SignalRule, graph: GraphOptions) -> dict[str, Any]:
    """All that decides what a signal is, as `Part.rule` holds it."""
    reference = graph.reference
    return {
        "--alpha": alpha,
        "the rule": rule.name,
        "--lead-kb": rule.lead_kb,
        "--signal-kb": rule.kb,
        "--signal-p": rule.p,
        "--r2": reference.min_r2 if reference.has_ld else None,
        "--ld-window-kb": reference.window_kb if reference.has_ld else None,
        "--clique-region": " ".join(sorted(graph.clique_region)) or None,
    }


def _strongest(study: Study, rows: Ints) -> int:
    p = study.p[rows]
    tied = rows[p <= max(p.min(), TINY)]
    return int(tied[0] if len(tied) == 1 else tied[study.strongest_first(tied)[0]])


def _shares(study: Study, blocks: Ints, rows: Ints) -> dict[str, float]:
    if not len(rows):
        return {}
    own_blocks = blocks[rows]
    starts = np.flatnonzero(first_of_each(own_blocks))  # chromosomes come in long runs
    if study.scaled_weights is None:
        run_weights = np.diff(starts, append=len(rows))
    else:
        run_weights = np.add.reduceat(study.scaled_weights[rows], starts)
    present, places = np.unique(own_blocks[starts], return_inverse=True)
    shares = np.bincount(places, run_weights) / len(rows)
    names = [_block_name(block, study) for block in present.tolist()]
    return {name: share for name, share in zip(names, shares.tolist(), strict=True) if name}


def _block_name(block: int, study: Study) -> str | None:
    if block == ANY_CHROMOSOME:
        return None
    return bare_name(study.variants.chromosome_name(block))


def join_parts(parts: Iterable[Part]) -> Part:
    """Join one or more parts, with the traits in the order of their names."""
    first, *others = all_parts = list(parts)
    for part in others:
        _check_same_rule(first, part)
    sources: dict[str, str] = {}
    for part in all_parts:
        for trait in part.traits:
            if trait.name in sources:
                raise DataError(
                    f"the trait {quoted(trait.name)} comes twice: in {sources[trait.name]} and in "
                    f"{part.source}. Give each trait once, with all its chromosomes in one part "
                    "and under its own --name."
                )
            sources[trait.name] = part.source
    traits = [trait for part in all_parts for trait in part.traits]
    return Part(
        source=first.source,
        rule=first.rule,
        traits=sorted(traits, key=lambda trait: trait.name),
        signals=pl.concat([part.signals for part in all_parts], rechunk=True),
        may_lack_traits=any(part.may_lack_traits for part in all_parts),
        warnings=[text for part in all_parts for text in part.warnings],
        notes=[text for part in all_parts for text in part.notes],
    )


def write_part(part: Part, path: str, outputs: Outputs) -> None:
    """Write a part's file, which is gzipped whatever its name."""
    content = {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "written_by": __version__,
        "rule": part.rule,
        "may_lack_traits": part.may_lack_traits,
        "warnings": part.warnings,
        "notes": part.notes,
        "traits": [asdict(trait) for trait in part.traits],
        "signals": part.signals.to_dict(as_series=False),
    }
    with outputs.open(path, compress=False) as file:
        file.write(gzip.compress(json.dumps(content).encode(), mtime=0))


def read_part(path: str) -> Part:
    """Read a part's file. gzip's checksum shows any damage."""
    try:
        with open(path, "rb") as file:
            is_gzipped = file.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC
            data = _GZIP_MAGIC + file.read() if is_gzipped else b""
    except OSError as error:
        raise cannot_read(path, error) from None
    try:
        content = json.loads(gzip.decompress(data))
        _check_format(content, path)
        return _part_of(content, path)
    except DataError:
        raise
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, RecursionError):
        raise _not_a_part(path) from None
    except pl.exceptions.PolarsError:
        raise _not_a_part(path) from None


def _check_format(content: dict[str, Any], path: str) -> None:
    if content["format"] != _FORMAT:
        raise _not_a_part(path)
    if content["format_version"] > _FORMAT_VERSION:
        raise DataError(
            f"{path} is a part of format {content['format_version']}, but this release reads only "
            f"up to format {_FORMAT_VERSION}. Upgrade depgraph-fdr."
        )


def _part_of(content: dict[str, Any], path: str) -> Part:
    names = [each.name for each in fields(Trait)]
    traits = [Trait(**{name: facts[name] for name in names}) for facts in content["traits"]]
    columns = {name: content["signals"][name] for name in PART_COLUMNS}
    if not traits or not set(columns["trait"]) <= {trait.name for trait in traits}:
        raise _not_a_part(path)
    return Part(
        source=path,
        rule=dict(content["rule"]),
        traits=traits,
        signals=pl.DataFrame(columns, schema=PART_COLUMNS),
        may_lack_traits=content["may_lack_traits"],
        warnings=content["warnings"],
        notes=content["notes"],
    )


def _not_a_part(path: str) -> DataError:
    return DataError(
        f"{path} is damaged, or is no part. Write it again with `run --part` or `traits --part`."
    )


def _check_same_rule(first: Part, other: Part) -> None:
    for name in first.rule | other.rule:
        ours = first.rule.get(name)
        theirs = other.rule.get(name)
        if ours != theirs:
            raise DataError(
                f"{first.source} was made with {name} {_shown(ours)}, but {other.source} with "
                f"{_shown(theirs)}. Make all the parts with the same options."
            )


def _shown(value: object) -> str:
    if value is None:
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
