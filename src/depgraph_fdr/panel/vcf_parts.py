"""Read parts of a file by their offsets in its uncompressed bytes.

No .tbi or .csi is used, so none can be missing, damaged or out of date. The first pass through a
VCF has told where each record lies, and bgzip's blocks tell their own sizes.
"""

import bisect
import struct
import zlib
from typing import NamedTuple, Protocol

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import Stream, cannot_read

_PIECE_BYTES = 1 << 18

# gzip's magic and flags; the extra field's length, name and size; and the block's size less one.
_BLOCK_HEADER = struct.Struct("<4s6x6sH")
_GZIP_WITH_EXTRA_FIELD = b"\x1f\x8b\x08\x04"
_BGZIP_FIELD = b"\x06\x00BC\x02\x00"
_SIZE_BYTES = 4  # a block ends with its uncompressed size
_GZIP_FORMAT = 16 + zlib.MAX_WBITS


class PartReader(Protocol):
    def read(self, start: int, stop: int) -> bytes:
        """The bytes between two offsets, and fewer at the file's end. `start` never goes back."""


class BgzipBlocks(NamedTuple):
    """Where each block begins, and lastly where the file ends."""

    in_file: list[int]
    uncompressed: list[int]


def bgzip_blocks(path: str, least_size: int) -> BgzipBlocks | None:
    """None unless all of the file was written by bgzip, and the blocks' sizes are sound.

    No checksum covers those sizes, so they must add up to the bytes that are known to be there.
    """
    blocks = BgzipBlocks([0], [0])
    try:
        with open(path, "rb", buffering=0) as file:
            header = file.read(_BLOCK_HEADER.size)
            while len(header) == _BLOCK_HEADER.size:
                magic, field, size_less_one = _BLOCK_HEADER.unpack(header)
                if magic != _GZIP_WITH_EXTRA_FIELD or field != _BGZIP_FIELD:
                    return None
                if size_less_one < _BLOCK_HEADER.size:
                    return None
                end = blocks.in_file[-1] + size_less_one + 1
                file.seek(end - _SIZE_BYTES)
                seam = file.read(_SIZE_BYTES + _BLOCK_HEADER.size)
                size = int.from_bytes(seam[:_SIZE_BYTES], "little")
                blocks.in_file.append(end)
                blocks.uncompressed.append(blocks.uncompressed[-1] + size)
                header = seam[_SIZE_BYTES:]
    except OSError as error:
        raise cannot_read(path, error) from None
    if header or blocks.uncompressed[-1] < least_size:
        return None
    return blocks


def part_reader(path: str, blocks: BgzipBlocks | None) -> PartReader:
    """The quickest reader for a file, given its `bgzip_blocks`."""
    if blocks is not None:
        return _BgzipReader(path, blocks)
    stream = Stream(path)
    if stream.rereadable:
        return _PlainReader(stream)
    return ForwardReader(stream)


def has_changed(path: str) -> DataError:
    return DataError(f"{path} is damaged, or changed while it was being read. Write it again.")


class ForwardReader:
    """For any compression. It has to uncompress all that lies before a part."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._held = b""
        self._held_start = 0

    def read(self, start: int, stop: int) -> bytes:
        if stop > self._held_start + len(self._held):
            self._hold(start, stop)
        return self._held[start - self._held_start : stop - self._held_start]

    def _hold(self, start: int, stop: int) -> None:
        pieces = [self._held[start - self._held_start :]]
        end = self._held_start + len(self._held)
        while end < stop:
            piece = self._stream.read(_PIECE_BYTES)
            if not piece:
                break
            pieces.append(piece[max(start - end, 0) :])
            end += len(piece)
        self._held = b"".join(pieces)
        self._held_start = end - len(self._held)


class _PlainReader:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def read(self, start: int, stop: int) -> bytes:
        return self._stream.reread(start, stop - start)


class _BgzipReader:
    """It uncompresses only the blocks that a part lies in."""

    def __init__(self, path: str, blocks: BgzipBlocks) -> None:
        self._path = path
        self._blocks = blocks
        self._held_number: int | None = None
        self._held = b""

    def read(self, start: int, stop: int) -> bytes:
        starts = self._blocks.uncompressed
        first = bisect.bisect_right(starts, start) - 1
        past_last = min(bisect.bisect_left(starts, stop), len(starts) - 1)
        pieces = []
        for number in range(first, past_last):
            block = self._block(number)
            pieces.append(block[max(start - starts[number], 0) : stop - starts[number]])
        return b"".join(pieces)

    def _block(self, number: int) -> bytes:
        if number == self._held_number:
            return self._held
        start, stop = self._blocks.in_file[number : number + 2]
        try:
            with open(self._path, "rb", buffering=0) as file:
                file.seek(start)
                self._held = zlib.decompress(file.read(stop - start), _GZIP_FORMAT)
        except OSError as error:
            raise cannot_read(self._path, error) from None
        except zlib.error:
            raise has_changed(self._path) from None
        self._held_number = number
        return self._held
