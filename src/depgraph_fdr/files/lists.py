"""Small lists of IDs or samples, with or without a header."""

from collections.abc import Collection

import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import MAX_COLUMNS, simplified
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.text import text_blocks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers


def read_list(
    path: str, workers: Workers, messages: Messages, names: Collection[str]
) -> tuple[list[str] | None, pl.DataFrame]:
    """The header, if it has one of these simplified names, and the cells as text.

    A list has no numbers to tell a title from a row, and may have lines of any length. So it is read more loosely
    than a table: every line is split at any separator, and short lines are filled with nulls.
    """
    stream = Stream(path)
    text = b"".join(block.data for block in text_blocks(stream, workers, messages)).decode()
    lines = pl.Series(text.split("\n")).str.strip_chars()
    rows = lines.filter(~lines.str.contains(r"^(##|# |#$|//|sep=.$)")).str.extract_all(
        r"""[^\s,;|"']+"""
    )
    rows = rows.filter(rows.list.len() > 0)
    for index, cells in enumerate(rows.head(5).to_list()):
        header = [simplified(cell) for cell in cells]
        below = rows[index + 1 : index + 2].list.len().sum() or len(header)
        if set(header[: int(below)]) & set(
            names
        ):  # a title may have such a word too, but not above a column
            return header, _as_columns(rows[index + 1 :], len(header), stream.name)
    return None, _as_columns(rows, 1, stream.name)


def _as_columns(rows: pl.Series, least: int, name: str) -> pl.DataFrame:
    if not len(rows):
        raise DataError(f"{name} is empty, or holds only a header. Check the step that wrote it.")
    width = max(least, int(rows.list.len().to_numpy().max()))
    if width * len(rows) > 1 << 28 or width > MAX_COLUMNS:
        raise DataError(f"{name} has a line of {width:,} words. Put one entry on each line.")
    return pl.DataFrame(
        {str(index): rows.list.get(index, null_on_oob=True) for index in range(width)}
    )
