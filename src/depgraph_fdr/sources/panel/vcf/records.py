"""What the readers of VCF and of BCF have in common.

Both are our own. htslib ends the whole process on some damaged files, refuses some valid ones, and
follows some names and contents to a URL. Only the sites and the field GT are needed here.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.runtime.arrays import Ints

# In place of an allele's number.
NOT_CALLED = -1
NO_SECOND_COPY = -2

FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
SITE_COLUMNS = ("chromosome", "position", "id", "ref", "alt")
MAX_RECORD_MIB = 256  # 500 bytes for each of half a million samples; more could exhaust the memory
MAX_RECORD_BYTES = MAX_RECORD_MIB * 2**20
WRITE_AGAIN = "Download or write the file again."


class Header(NamedTuple):
    text: str  # the lines that begin with ##
    samples: list[str]


class Sites(NamedTuple):
    """Some records' first five cells, and their places in the uncompressed file."""

    heads: list[bytes]  # each is the start of a VCF's line, with the SITE_COLUMNS at least
    starts: Ints
    stops: Ints
    numbers: Ints  # of their lines or records, from 1


class RecordError(Exception):
    """A fault in the record at this `row` of some. The text has the cause and the remedy."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(text)
        self.row = row


class RecordReader(Protocol):
    header: Header
    unit: str  # what `Sites.numbers` count

    def sites(self) -> Iterator[Sites]:
        """Those of all records, in one pass through the file."""

    def alleles(self, records: list[bytes], samples: Ints) -> Ints:
        """The numbers of the alleles that were called, or a `RecordError`.

        Args:
            records: For each of some sites, the bytes from its start to its stop.
            samples: Indices into the header's samples.

        Returns:
            (records, 2, samples) Each call's first and second allele, with 0 for REF.
        """


def sample_names(column_line: str, path: str) -> list[str]:
    """The samples that the line with #CHROM names."""
    cells = column_line.rstrip().split("\t")
    fixed_cells = tuple(cells[: len(FIXED_COLUMNS)])
    if fixed_cells not in (FIXED_COLUMNS, FIXED_COLUMNS[:-1]):
        raise DataError(
            f"{path} is damaged: its header must end with the columns {' '.join(FIXED_COLUMNS)} "
            f"and the samples, with tabs between them, but has {quoted(column_line)}. {WRITE_AGAIN}"
        )
    names = cells[len(FIXED_COLUMNS) :]
    seen = set()
    for name in names:
        if name in seen:
            raise DataError(
                f"{path} has two samples named {quoted(name)}. Rename one with bcftools reheader."
            )
        seen.add(name)
    return names


def no_genotypes_error(row: int) -> RecordError:
    return RecordError(
        row, "the record has no GT. Leave such records out, or give their LD with --ld."
    )


def polyploid_error(row: int, sample: str) -> RecordError:
    return RecordError(
        row,
        f"the call of {quoted(sample)} is neither haploid nor diploid. "
        "Leave such records out, or give their LD with --ld.",
    )
