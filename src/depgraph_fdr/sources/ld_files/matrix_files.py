"""Open a matrix of r or r², square or triangular, as text or binary, and find its variants."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import is_blank, is_comment
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.files.text import Block, text_blocks
from depgraph_fdr.runtime.arrays import Floats
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog, log_beside
from depgraph_fdr.variants.list_files import read_variant_list
from depgraph_fdr.variants.listing import Listing, listing_of

LARGEST_CORRELATION = 1.001  # other programs than PLINK write matrices too, and round more
CHECK_THE_LIST = (
    "Check that the file is whole, and give --ld-variants all that it was computed for. "
    "After triangle --parallel, PLINK 2's .vars lists only the variants of the first piece."
)

_LINES_SEARCHED = 20  # for the first row, below a title and the variants' names
_FLOAT_BYTES = (4, 8)
_BYTES_AT_ONCE = 1 << 16
_SEPARATOR_BESIDES_COMMAS = re.compile(r"[;\t]|\d \d")


class Row(NamedTuple):
    place: str  # in the file, for a message
    values: Floats


@dataclass(frozen=True)
class MatrixFile:
    """An open matrix. Its `rows` can be read once, and should be one for each of its `variants`."""

    path: str
    variants: Listing
    rows: Iterator[Row]
    log: PlinkLog | None


class _Line(NamedTuple):
    place: str
    cells: list[str]


class _BinaryShape(NamedTuple):
    is_square: bool
    float_bytes: int


def is_binary_matrix(path: str) -> bool:
    """Only its name tells, since it has no header."""
    return re.search(r"\.bin(\.\d+)?$", path) is not None


def open_binary_matrix(
    paths: list[str], own_list: Listing | None, workers: Workers, messages: Messages
) -> MatrixFile:
    """`paths` are its pieces, and `own_list` is its file of --ld-variants, if it has one."""
    variants = _listed_variants(paths[0], own_list, workers, messages)
    return MatrixFile(paths[0], variants, _binary_rows(paths, len(variants)), log_beside(paths[0]))


def open_text_matrix(
    paths: list[str],
    name: str,
    blocks: Iterator[Block],
    own_list: Listing | None,
    workers: Workers,
    messages: Messages,
) -> MatrixFile | None:
    """Like `open_binary_matrix`, but None if the text is no matrix.

    The first piece is open already: `name` is its name for messages, and `blocks` are its text.
    """
    lines = itertools.chain(_lines(name, blocks), _lines_of_files(paths[1:], workers, messages))
    above: list[str] = []
    for line in itertools.islice(lines, _LINES_SEARCHED):
        if _numbers(line.cells) is not None or _has_row_name(line.cells, above):
            break
        above = line.cells
    else:
        return None

    names = _column_names(line.cells, above)
    if names is not None:
        variants = listing_of(len(names), pl.Series(names)).with_sites_from_ids()
    elif _has_large_numbers(line.cells):
        return None  # perhaps the positions in a list that has lost its header
    else:
        variants = _listed_variants(paths[0], own_list, workers, messages)
    rows = _text_rows(itertools.chain([line], lines), names)
    return MatrixFile(paths[0], variants, rows, log_beside(paths[0]))


def _listed_variants(
    path: str, own_list: Listing | None, workers: Workers, messages: Messages
) -> Listing:
    """Those of --ld-variants, or else of the .vars that PLINK 2 writes beside a matrix."""
    if own_list is not None:
        return own_list
    vars_path = re.sub(r"(\.\d+)?(\.zst|\.gz)?$", "", path) + ".vars"
    if os.path.exists(vars_path):
        return read_variant_list(vars_path, workers, messages)
    raise DataError(
        f"{path} is a matrix that does not name its variants. Give them in its order with "
        "--ld-variants: a .bim, a .pvar or one ID a line, and one such file for each matrix."
    )


def _lines(name: str, blocks: Iterable[Block]) -> Iterator[_Line]:
    for block in blocks:
        for number, text in enumerate(block.data.decode().split("\n"), block.first_line):
            if not (is_blank(text) or is_comment(text)):
                yield _Line(f"{name}, line {number}", _cells(text))


def _lines_of_files(paths: list[str], workers: Workers, messages: Messages) -> Iterator[_Line]:
    for path in paths:
        yield from _lines(path, text_blocks(Stream(path), workers, messages))


def _cells(text: str) -> list[str]:
    has_decimal_commas = "," in text and _SEPARATOR_BESIDES_COMMAS.search(text)
    if has_decimal_commas:
        text = text.replace(",", ".")
    return re.sub(r'[,;"|]', " ", text).split()


def _numbers(cells: list[str]) -> Floats | None:
    """None if some cell is no number."""
    if "NA" in cells:
        cells = ["nan" if cell == "NA" else cell for cell in cells]
    try:
        return np.array(cells, np.float64)
    except ValueError:
        return None


def _has_row_name(cells: list[str], above: list[str]) -> bool:
    """Whether a first row begins with the first column's name, which may follow a corner cell."""
    return len(cells) > 1 and cells[0] in above[:2] and _numbers(cells[1:]) is not None


def _column_names(first_row: list[str], above: list[str]) -> list[str] | None:
    """The variants' names, if the line above the first row has one for each of its numbers."""
    width = len(first_row)
    if _has_row_name(first_row, above):
        width -= 1
    if width > 1 and len(above) in (width, len(first_row)):
        return above[-width:]
    return None


def _has_large_numbers(cells: list[str]) -> bool:
    """Whether several are no correlation. One alone is a fault, and is refused with its line."""
    numbers = _numbers(cells)
    if numbers is None:
        return False
    return int(np.count_nonzero(np.abs(numbers) > LARGEST_CORRELATION)) > 1


def _text_rows(lines: Iterator[_Line], names: list[str] | None) -> Iterator[Row]:
    for index, (place, cells) in enumerate(lines):
        if names is not None and len(cells) == len(names) + 1:
            row_name, *cells = cells
            if index >= len(names) or row_name != names[index]:
                raise DataError(
                    f"{place}: the rows are not in the order of the columns. Sort both alike."
                )
        values = _numbers(cells)
        if values is None:
            raise DataError(f"{place}: a cell of the matrix is no number. Write the file again.")
        yield Row(place, values)


def _binary_rows(paths: list[str], size: int) -> Iterator[Row]:
    shape = _binary_shape(paths, size)
    stretches = _bytes_of(paths)
    unread = b""
    for index in range(size):
        value_count = size if shape.is_square else index + 1
        length = value_count * shape.float_bytes
        while len(unread) < length:
            unread += next(stretches)
        values = np.frombuffer(unread[:length], f"<f{shape.float_bytes}")
        yield Row(f"{paths[0]}, row {index + 1}", values.astype(np.float64))
        unread = unread[length:]


def _binary_shape(paths: list[str], size: int) -> _BinaryShape:
    """The number of bytes tells the shape and the precision of a matrix of `size` variants."""
    byte_count = sum(map(os.path.getsize, paths))
    for is_square, value_count in ((True, size**2), (False, size * (size + 1) // 2)):
        for float_bytes in _FLOAT_BYTES:
            if value_count * float_bytes == byte_count:
                return _BinaryShape(is_square, float_bytes)
    raise DataError(
        f"{paths[0]} has {byte_count:,} bytes, which fits no matrix of {size:,} variants. "
        f"{CHECK_THE_LIST}"
    )


def _bytes_of(paths: list[str]) -> Iterator[bytes]:
    for path in paths:
        with open(path, "rb") as file:
            yield from iter(partial(file.read, _BYTES_AT_ONCE), b"")
