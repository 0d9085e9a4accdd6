"""Check that an output's name does not promise another format than the file will have."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from depgraph_fdr.errors import UsageError
from depgraph_fdr.files.paths import extension
from depgraph_fdr.runtime import Run


class _Format(NamedTuple):
    name: str
    endings: tuple[str, ...]


_TABLE = _Format("a table", (".tsv", ".csv", ".parquet", ".pq"))
_JSON = _Format("JSON", (".json",))
_FORMAT_BY_FLAG = {
    "--regions": _Format("BED", (".bed", ".tsv")),
    "--report": _Format("HTML", (".html", ".htm")),
    "--graph-out": _Format("GraphML", (".graphml", ".xml")),
    "--part": _Format("a part", (".part", ".json")),
    "--summary": _JSON,
    "--multiqc": _JSON,
}
# fmt: off
_TELLING_ENDINGS = {
    *(ending for each in (_TABLE, *_FORMAT_BY_FLAG.values()) for ending in each.endings),
    ".yaml", ".yml", ".md", ".docx", ".ods", ".pdf", ".png", ".svg", ".jpg", ".jpeg", ".vcf",
    ".bcf", ".gff", ".gff3", ".gtf", ".bb", ".bigbed", ".rds", ".rdata", ".feather", ".arrow",
    ".h5", ".pkl", ".db", ".sqlite", ".tar",
}
# fmt: on


def refuse_other_formats(path_by_flag: Mapping[str, str | None]) -> None:
    for problem in _problems(path_by_flag):
        raise UsageError(problem)


def warn_of_other_formats(path_by_flag: Mapping[str, str | None], run: Run) -> None:
    """For the outputs that earlier releases wrote under any name."""
    for problem in _problems(path_by_flag):
        run.warn(problem)


def _problems(path_by_flag: Mapping[str, str | None]) -> Iterator[str]:
    for flag, path in path_by_flag.items():
        written = _FORMAT_BY_FLAG.get(flag, _TABLE)
        if path and extension(path) in _TELLING_ENDINGS - set(written.endings):
            yield (
                f"{flag} writes {written.name}, but {path} names another format. "
                f"Use {written.endings[0]}."
            )
