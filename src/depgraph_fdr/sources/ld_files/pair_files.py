"""Open one of PLINK's lists of pairs, and go through its pieces, watching for cuts."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import BLANKS, Layout
from depgraph_fdr.files.streams import Stream, file_identity
from depgraph_fdr.files.tables import TextTable, open_text_table
from depgraph_fdr.files.text import Block, count_newlines, text_blocks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog, first_log_beside
from depgraph_fdr.sources.ld_files.columns import PairColumns, pair_columns

_TAIL_BYTES = 4096  # enough for a block's last few lines
_LINES_COMPARED = 5  # if so many have one length, the file is padded
_PRINTED_DIGITS = 6


class TableBlock(NamedTuple):
    """Some lines of a list, and the piece that they are from."""

    table: TextTable
    block: Block


@dataclass(frozen=True)
class PairFile:
    """An open list.

    Attributes:
        paths: Its pieces. After a run with --parallel there are several.
        table: The first piece, which alone has a header.
    """

    paths: list[str]
    table: TextTable
    columns: PairColumns
    log: PlinkLog | None

    @property
    def is_plink2(self) -> bool:
        return self.table.header[0].startswith("#")

    def blocks(self, audit: Audit, workers: Workers, messages: Messages) -> Iterator[TableBlock]:
        """All lines below the header, from each piece in turn."""
        yield from _watched(self.table, self._blocks_of_first_piece(workers, messages), audit)
        for path in self.paths[1:]:
            table = _table(path, self.table.layout.without_header(), workers, messages)
            for lines in _watched(table, table.blocks, audit):
                if not lines.block.data:
                    audit.suspect(f"has an empty piece, {table.name}, as a killed job leaves")
                yield lines

    def _blocks_of_first_piece(self, workers: Workers, messages: Messages) -> Iterator[Block]:
        """A table has at least one block. If none is left, it was read before, and is reopened."""
        first_block = next(self.table.blocks, None)
        if first_block is not None:
            return itertools.chain([first_block], self.table.blocks)
        if self.paths[0] == "-" or file_identity(self.paths[0]) is None:
            raise DataError(
                f"{self.table.name} is no plain file, but it is read more than once. "
                "Give the file itself, not a pipe."
            )
        return _table(self.paths[0], self.table.layout, workers, messages).blocks


def open_pair_file(
    paths: list[str], stream: Stream, blocks: Iterator[Block], workers: Workers
) -> PairFile | None:
    """None if it lacks the columns. `stream` is the first of `paths`, and `blocks` are its text."""

    def is_header(cells: list[str]) -> bool:
        return pair_columns(cells) is not None

    table = open_text_table(stream, blocks, workers, is_header)
    columns = pair_columns(table.header)
    if columns is None:
        return None
    # Pieces written with one --out share a log, which names the last of them.
    return PairFile(paths, table, columns, first_log_beside(paths))


def _table(path: str, layout: Layout, workers: Workers, messages: Messages) -> TextTable:
    stream = Stream(path)
    return TextTable(stream, text_blocks(stream, workers, messages), layout, workers)


def _watched(table: TextTable, blocks: Iterator[Block], audit: Audit) -> Iterator[TableBlock]:
    """The blocks of one piece, whose last line must not break off."""
    previous_tail = b""
    for block in blocks:
        tail = block.data[-_TAIL_BYTES:]
        if not block.ended and _breaks_off(previous_tail + tail, table.layout):
            last_line = block.first_line + count_newlines(block.data) - 1
            audit.suspect(f"seems truncated: line {last_line} breaks off")
        previous_tail = tail
        yield TableBlock(table, block)


def _breaks_off(tail: bytes, layout: Layout) -> bool:
    """For the end of a file that lacked its last newline.

    PLINK ends every line. An editor may drop that newline, but leaves the line as full as the rest.
    """
    *earlier_lines, last_line = tail.removesuffix(b"\n").split(b"\n")
    lengths = {len(line) for line in earlier_lines[-_LINES_COMPARED:]}
    if layout.separator == BLANKS and len(lengths) == 1:
        return len(last_line.rstrip()) < len(earlier_lines[-1].rstrip())

    if last_line.rstrip().endswith((b"\t1", b" 1", b",1")):
        return False  # an r² of exactly 1 has no more digits
    last_cell = re.split(rb"[\s,;]", last_line.strip())[-1]
    significant_digits = re.sub(rb"\D", b"", last_cell).lstrip(b"0")
    return len(significant_digits) < _PRINTED_DIGITS
