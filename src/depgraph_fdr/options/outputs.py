"""What a run writes, and what it may spend."""

from dataclasses import dataclass

from depgraph_fdr.options.checks import require

DEFAULT_TIME_LIMIT = 3600.0


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """Only the outputs that have a path are written."""

    output: str | None = None
    only_rejected: bool = False
    summary: str | None = None
    report: str | None = None
    loci: str | None = None
    leads: str | None = None
    signals: str | None = None
    graph_out: str | None = None
    multiqc: str | None = None
    name: str | None = None

    @property
    def paths(self) -> list[str | None]:
        return [
            self.output,
            self.summary,
            self.report,
            self.loci,
            self.leads,
            self.signals,
            self.graph_out,
            self.multiqc,
        ]


@dataclass(frozen=True, kw_only=True)
class LimitOptions:
    threads: int | None = None
    time_limit: float = DEFAULT_TIME_LIMIT

    def __post_init__(self) -> None:
        if self.threads is not None:
            require(self.threads >= 1, "threads", self.threads, "1 or more")
        require(self.time_limit > 0, "time_limit", self.time_limit, "above 0, or inf")
