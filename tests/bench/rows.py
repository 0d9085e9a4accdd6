"""A row of the benchmark: a run, what it is measured against, its goals and its known answer."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

from measure import in_turn
from workloads import METHODS

HEADER = """\
| Work | BH | Rejected | Time | Memory | Baseline | Ratio | Goal |
|---|--:|--:|--:|--:|---|--:|---|"""


class Baseline(NamedTuple):
    name: str
    command: list


@dataclass(frozen=True)
class Row:
    """`counts` are the rejections of `METHODS`, where None stands for a method that is not run."""

    name: str
    command: list
    baseline: Baseline | None = None
    most_ratio: float | None = None
    most_gigabytes: float | None = None
    most_seconds: float | None = None
    counts: tuple | None = None
    rounds: int | None = None
    shows_stages: bool = False


@dataclass(frozen=True)
class Measured:
    line: str
    stage_seconds: dict = field(default_factory=dict)


def measure_row(row, rounds, table_path, summary_path):
    """Run the row and its baseline in turn. A wrong answer ends the benchmark."""
    commands = [row.baseline.command, row.command] if row.baseline else [row.command]
    timings = in_turn(commands, row.rounds or rounds, table_path)
    ours = timings[-1]

    summary = json.loads(summary_path.read_text())
    rejections = summary.get("rejections", {})
    counts = tuple(rejections.get(method) for method in METHODS)
    if row.counts and counts != tuple(row.counts):
        raise SystemExit(f"{row.name}: wrong answer {counts}, expected {row.counts}")

    ratio = None
    against = ["", ""]
    if row.baseline:
        ratio = ours.ratio(timings[0])
        against = [f"{row.baseline.name}, {timings[0].median:.1f} s", f"{ratio:.2f}x"]
    cells = [
        row.name,
        *_count_cells(summary),
        f"{ours.median:.1f} s",
        f"{ours.megabytes:,.0f} MB",
        *against,
        _verdicts(row, ours, ratio),
    ]
    return Measured(table_line(cells), summary["seconds"] if row.shows_stages else {})


def _count_cells(summary):
    if "rejections" not in summary:  # a study of many traits, or a replication
        return ["", f"{summary['signals']['count']:,} signals"]
    return [f"{summary['rejections'][method]:,}" for method in ("bh", summary["method"])]


def _verdicts(row, timing, ratio):
    goals = [
        (row.most_ratio, ratio, "x"),
        (row.most_gigabytes, timing.megabytes / 1024, " GB"),
        (row.most_seconds, timing.median, " s"),
    ]
    verdicts = []
    for most, measured, unit in goals:
        if most is not None:
            verdict = "met" if measured <= most else "MISSED"
            verdicts.append(f"{most:.3g}{unit}: {verdict}")
    return "; ".join(verdicts)


def stage_table(seconds_by_row):
    """Where the time went, in the last round of each row."""
    stages = list(dict.fromkeys(stage for seconds in seconds_by_row.values() for stage in seconds))
    lines = [table_line(["Seconds", *stages]), "|---" + "|--:" * len(stages) + "|"]
    for name, seconds in seconds_by_row.items():
        lines.append(table_line([name, *(f"{seconds.get(stage, 0):.2f}" for stage in stages)]))
    return "\n".join(lines)


def table_line(cells):
    return "| " + " | ".join(cells) + " |"
