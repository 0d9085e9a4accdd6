"""The calls in a VCF's lines. Nearly all are short, such as 0|1, and are read at once."""

import re

import numpy as np

from depgraph_fdr.errors import quoted
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.sources.panel.vcf.records import (
    FIXED_COLUMNS,
    NO_SECOND_COPY,
    NOT_CALLED,
    RecordError,
    no_genotypes_error,
    polyploid_error,
)

# Since VCF 4.4, the first allele too may have a mark of its phase, as in |0|1.
_CALL = re.compile(rb"[/|]?(?:\d{1,9}|\.)(?:[/|](?:\d{1,9}|\.))*")
_ALLELE = re.compile(rb"\d+|\.")

# What each byte means in a call. A digit means its value.
_PHASE_MARK, _CALL_END, _OTHER = -3, -4, -5
_MEANING_OF = {
    **{ord(str(digit)): digit for digit in range(10)},
    ord("."): NOT_CALLED,
    **dict.fromkeys(b"/|", _PHASE_MARK),
    **dict.fromkeys(b":\t", _CALL_END),
}
_MEANINGS = np.array([_MEANING_OF.get(byte, _OTHER) for byte in range(256)], np.int8).tobytes()
_SHORT_CALL_BYTES = 4  # two alleles, the mark between them and the byte after them


def called_alleles(lines: list[bytes], samples: Ints, names: list[str]) -> Ints:
    """`RecordReader.alleles`, for lines that have a cell for each of the samples' `names`."""
    sample_cells = []
    places = []  # of GT among each line's fields
    for row, line in enumerate(lines):
        *_, format_cell, cells = line.split(b"\t", len(FIXED_COLUMNS))
        fields = format_cell.split(b":")
        if b"GT" not in fields:
            raise no_genotypes_error(row)
        sample_cells.append(cells)
        places.append(fields.index(b"GT"))

    alleles, is_read = _short_calls(sample_cells, samples)
    is_read[np.array(places) > 0] = False
    for row in np.flatnonzero(~is_read.all(axis=1)).tolist():
        each_cell = sample_cells[row].split(b"\t")
        for column in np.flatnonzero(~is_read[row]).tolist():
            sample = samples[column]
            call = _field(each_cell[sample], places[row])
            alleles[row, :, column] = _any_call(call, row, names[sample])
    return alleles


def _short_calls(sample_cells: list[bytes], samples: Ints) -> tuple[Ints, Bools]:
    """Read the cells that begin with one or two alleles of one character each.

    Returns:
        The alleles, (lines, 2, samples); and which calls were read, (lines, samples).
    """
    text = b"\t" + b"\t".join(sample_cells) + b":" * _SHORT_CALL_BYTES
    tabs = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\t"))
    meanings = np.frombuffer(text.translate(_MEANINGS), np.int8)
    starts = tabs.reshape(len(sample_cells), -1).take(samples, axis=1) + 1
    starts += meanings.take(starts) == _PHASE_MARK
    first, after_first, second, after_second = (
        meanings[step:].take(starts) for step in range(_SHORT_CALL_BYTES)
    )

    is_haploid = after_first == _CALL_END
    is_diploid = (after_first == _PHASE_MARK) & (second >= NOT_CALLED) & (after_second == _CALL_END)
    is_read = (first >= NOT_CALLED) & (is_haploid | is_diploid)
    second[is_haploid] = NO_SECOND_COPY
    return np.stack([first, second], axis=1, dtype=np.int32), is_read


def _field(cell: bytes, place: int) -> bytes:
    """A sample's last fields may be left out, and are then missing."""
    fields = cell.split(b":")
    return fields[place] if place < len(fields) else b"."


def _any_call(call: bytes, row: int, sample: str) -> tuple[int, int]:
    if not _CALL.fullmatch(call):
        raise RecordError(
            row,
            f"the genotype of {quoted(sample)} is {quoted(call.decode(errors='replace'))}, but "
            "must be a call such as 0/1, 1|1 or ./. for none. Mend it, or leave the record out.",
        )
    alleles = [NOT_CALLED if text == b"." else int(text) for text in _ALLELE.findall(call)]
    if len(alleles) > 2:
        raise polyploid_error(row, sample)
    if len(alleles) == 1:
        return alleles[0], NO_SECOND_COPY
    return alleles[0], alleles[1]
