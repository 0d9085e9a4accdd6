"""One PLINK fileset: its founders, and their calls at chosen variants."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from depgraph_fdr.arrays import Ints, prefix_sums
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import cannot_read, may_keep_file_open
from depgraph_fdr.genome.chromosomes import Genome, X, Y, codes_in
from depgraph_fdr.genome.variant_files import stated_species
from depgraph_fdr.panel.genotypes import (
    MISSING_CALL,
    Fileset,
    evenly,
    warn_of_dosages,
)
from depgraph_fdr.panel.locate import FilesetPaths
from depgraph_fdr.panel.prefilter import Prefilter, read_panel_list
from depgraph_fdr.panel.samples import SampleChoice, plink_samples
from depgraph_fdr.runtime import Run

_BED_MAGIC = b"\x6c\x1b\x01"
_CALLS_PER_BYTE = 4
_ALT = 1  # the allele that pgenlib counts unless it is told another
# Of the males who carry an allele on X or Y, errors explain that this share is heterozygous.
_HETEROZYGOUS_SHARE = 0.25
_FEW_HETEROZYGOUS = 10  # so many such calls prove nothing


class PlinkFileset(Fileset):
    """A .bed or .pgen, read by pgenlib. Its `variants` are those that the `prefilter` passes."""

    def __init__(
        self,
        paths: FilesetPaths,
        prefilter: Prefilter | None,
        choice: SampleChoice,
        run: Run,
    ) -> None:
        is_bed = paths.genotypes.endswith(".bed")
        lines = read_panel_list(paths.variants, prefilter, run, counts_alleles=not is_bed)
        self.path = paths.genotypes
        self.variants = lines.variants
        self.left_out_past_autosomes = lines.past_autosomes.variants
        self.stated = stated_species(paths.variants)
        self._paths = paths
        self._lines = lines

        self.samples = plink_samples(paths.samples, choice, run)
        self._sample_count = len(self.samples.is_used)
        self._founders = np.flatnonzero(self.samples.is_used).astype(np.uint32)
        self._males = self.samples.is_male[self._founders]
        self.founder_count = len(self._founders)
        self.may_be_haploid = bool(self._males.any())

        self._allele_offsets = None
        if lines.allele_counts is not None:
            kept = lines.numbers_of(np.arange(len(self.variants)))
            self.allele_counts = lines.allele_counts[kept]
            self._allele_offsets = prefix_sums(lines.allele_counts).view(np.uintp)

        self._local = threading.local()  # a reader has a place in the file, so each thread has one
        if is_bed:
            self._check_bed()
        else:
            self._reader()

    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        calls = self._copies(self._lines.numbers_of(indices), alleles)
        is_haploid = self._males & (chromosome in (X, Y))
        if is_haploid.any():
            # As in PLINK 1.9, a heterozygous call is then missing. The missing call is odd too.
            of_males = calls[:, is_haploid]
            calls[:, is_haploid] = np.where(of_males % 2, MISSING_CALL, of_males // 2)
        if chromosome == Y:
            calls[:, ~is_haploid] = MISSING_CALL
        ploidy = 2 - is_haploid.astype(np.int8)
        return calls, ploidy

    def check(self, indices: Ints, genome: Genome, run: Run) -> None:
        for code in codes_in(self.variants.chromosomes[indices]):
            if genome.meaning_of(code) in (X, Y):
                self._check_males(code, genome, run)
        if self.path.endswith(".pgen") and self._has_dosages(indices):
            warn_of_dosages(self.path, run)

    def _has_dosages(self, indices: Ints) -> bool:
        if self.allele_counts is not None:
            indices = indices[self.allele_counts[indices] == 2]
        numbers = self._lines.numbers_of(evenly(indices))
        dosages = np.empty((len(numbers), self.founder_count), np.float32)
        with self._reading() as reader:
            for number, row in zip(numbers.tolist(), dosages, strict=True):
                reader.read_dosages(number, row)
        return bool((dosages != np.rint(dosages)).any())

    def _check_males(self, code: int, genome: Genome, run: Run) -> None:
        """Look for heterozygous males on X or Y, which mean wrong sexes, or an autosome."""
        numbers = evenly(self._lines.numbers_on(code))
        calls = self._copies(numbers, np.full(len(numbers), _ALT))
        # Where no sexes are given, all who have calls on Y are male.
        if self.may_be_haploid or genome.meaning_of(code) == X:
            calls = calls[:, self._males]
        if not _has_many_heterozygous(calls):
            return
        text = (
            f"{self.path} has many heterozygous calls on chromosome "
            f"{self.variants.chromosome_name(code)}, where males have one copy."
        )
        if code < X and not genome.stated_by:
            raise DataError(
                f"{text} If that is an autosome, give the species' number of autosomes with "
                "--chr-set; for human data with the pseudo-autosomal regions in X, give "
                "--chr-set 22."
            )
        run.warn(
            f"{text} As in PLINK they count as missing, so edges may be lost. Check the sexes, "
            "and split off the pseudo-autosomal regions with plink2 --split-par."
        )

    def _copies(self, numbers: Ints, alleles: Ints) -> Ints:
        """Variants by founders: the copies of each one's allele. `numbers` count in the file."""
        calls = np.empty((len(numbers), self.founder_count), np.int8)
        with self._reading() as reader:
            reader.read_list(numbers.astype(np.uint32), calls)
            for row in np.flatnonzero(alleles != _ALT).tolist():
                reader.read(int(numbers[row]), calls[row], allele_idx=int(alleles[row]))
        return calls

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        try:
            yield self._reader()
        except RuntimeError as error:
            raise self._damaged(error) from None

    def _reader(self) -> Any:
        if hasattr(self._local, "reader"):
            return self._local.reader
        import pgenlib

        uses_all = self.founder_count == self._sample_count
        try:
            reader = pgenlib.PgenReader(
                os.fsencode(self.path),
                raw_sample_ct=self._sample_count,
                variant_ct=self._lines.line_count,
                sample_subset=None if uses_all else self._founders,
                allele_idx_offsets=self._allele_offsets,
            )
        except RuntimeError as error:
            raise self._damaged(error) from None
        if may_keep_file_open():
            self._local.reader = reader
        return reader

    def _check_bed(self) -> None:
        try:
            with open(self.path, "rb") as file:
                magic = file.read(len(_BED_MAGIC))
                size = os.fstat(file.fileno()).st_size
        except OSError as error:
            raise cannot_read(self.path, error) from None
        if magic != _BED_MAGIC:
            raise DataError(
                f"{self.path} is no variant-major PLINK .bed. Write it again with plink --make-bed."
            )
        variant_count = self._lines.line_count
        bytes_per_variant = math.ceil(self._sample_count / _CALLS_PER_BYTE)
        expected = len(_BED_MAGIC) + variant_count * bytes_per_variant
        if size != expected:
            raise DataError(
                f"{self.path} has {size:,} bytes, but the {variant_count:,} variants of "
                f"{self._paths.variants} and the {self._sample_count:,} samples of "
                f"{self._paths.samples} need {expected:,}. One of the three is truncated or from "
                "another panel: copy them again, or write them with plink --make-bed."
            )

    def _damaged(self, error: RuntimeError) -> DataError:
        reason = error.args[0] if error.args else "no reason given"
        if isinstance(reason, bytes):
            reason = reason.decode(errors="replace")
        reason = " ".join(str(reason).split())
        return DataError(
            f"{self.path} is damaged, or not of this fileset ({reason}). Check that "
            f"{self._paths.variants} and {self._paths.samples} belong to it, "
            "or write it again with PLINK."
        )


def _has_many_heterozygous(calls: Ints) -> bool:
    """Judge by the carriers of each variant's rarer allele, since most variants may be rare."""
    with_alt = (calls > 0).sum(axis=1)
    with_ref = ((calls == 0) | (calls == 1)).sum(axis=1)
    carrier_count = np.minimum(with_alt, with_ref).sum()
    heterozygous_count = (calls == 1).sum()
    return bool(heterozygous_count > max(_HETEROZYGOUS_SHARE * carrier_count, _FEW_HETEROZYGOUS))
