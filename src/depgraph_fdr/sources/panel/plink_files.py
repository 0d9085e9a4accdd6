"""One PLINK fileset: its founders, and their calls at chosen variants."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.streams import cannot_read
from depgraph_fdr.runtime.arrays import Ints, prefix_sums
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.filesets import (
    MISSING_CALL,
    Fileset,
    allele_counts,
    evenly,
    warn_of_dosages,
)
from depgraph_fdr.sources.panel.locating import FilesetPaths
from depgraph_fdr.sources.panel.samples import SampleChoice, plink_samples
from depgraph_fdr.variants.chromosomes import X, Y, codes_in
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.list_files import read_variant_list, stated_species

_HETEROZYGOUS = 0.25  # of the males who carry an allele on X or Y: more than errors explain
_BED_MAGIC = b"\x6c\x1b\x01"


class PlinkFileset(Fileset):
    def __init__(
        self, paths: FilesetPaths, choice: SampleChoice, workers: Workers, messages: Messages
    ) -> None:
        self.path, self._variants_path, samples_path = paths
        self.variants, self._workers, self._messages = (
            read_variant_list(self._variants_path, workers, messages),
            workers,
            messages,
        )
        self.stated = stated_species(self._variants_path)
        self.samples = plink_samples(samples_path, choice, workers, messages)
        founders, males = self.samples.is_used, self.samples.is_male
        self._sample_count, self._variant_count = len(founders), len(self.variants)
        self._founders = np.flatnonzero(founders).astype(np.uint32)
        self.may_be_haploid = bool(males[founders].any())
        self._males = males[founders]
        self.founder_count = len(self._founders)
        self._allele_offsets: Any = None
        self._local = threading.local()
        if self.path.endswith(".bed"):
            self._check_bed(samples_path)
        else:
            self._count_alleles()
            self._reader()

    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        calls, haploid = self._copies(indices, alleles), self._males & (chromosome in (X, Y))
        if haploid.any():  # as in PLINK 1.9, a heterozygous call is then missing
            calls[:, haploid] = np.where(
                calls[:, haploid] % 2, MISSING_CALL, calls[:, haploid] // 2
            )
        if chromosome == Y:
            calls[:, ~haploid] = MISSING_CALL
        return calls, 2 - haploid.astype(np.int8)

    def check(self, indices: Ints, genome: Genome) -> None:
        for code in codes_in(self.variants.chromosomes[indices]):
            if genome.meaning_of(code) in (X, Y):
                self._check_males(code, genome)
        if self.path.endswith(".pgen"):
            some = evenly(
                indices if self.allele_counts is None else indices[self.allele_counts[indices] == 2]
            )
            dosages = np.empty((len(some), self.founder_count), np.float32)
            with self._reading() as reader:
                for index, row in zip(some.tolist(), dosages, strict=True):
                    reader.read_dosages(index, row)
            if (dosages != np.rint(dosages)).any():
                warn_of_dosages(self.path, self._messages)

    def _check_males(self, code: int, genome: Genome) -> None:
        some = evenly(np.flatnonzero(self.variants.chromosomes == code))
        calls = self._copies(some, np.ones(len(some), np.int64))
        calls = (
            calls[:, self._males] if self.may_be_haploid or genome.meaning_of(code) == X else calls
        )  # Y with no sexes
        # Among the carriers of each rarer allele, since most variants may be rare.
        carriers = np.minimum(
            (calls > 0).sum(axis=1), ((calls == 0) | (calls == 1)).sum(axis=1)
        ).sum()
        if (calls == 1).sum() <= max(_HETEROZYGOUS * carriers, 10):
            return
        text = f"{self.path} has many heterozygous calls on chromosome {self.variants.chromosome_name(code)}, where males have one copy."
        if code < X and not genome.stated_by:
            raise DataError(
                f"{text} If that is an autosome, give the species' number of autosomes with --chr-set; for human data "
                "with the pseudo-autosomal regions in X, give --chr-set 22."
            )
        self._messages.warn(
            f"{text} As in PLINK they count as missing, so edges may be lost. Check the sexes, and split off the "
            "pseudo-autosomal regions with plink2 --split-par."
        )

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        try:
            yield self._reader()
        except RuntimeError as error:
            raise self._damaged(error) from None

    def _copies(self, indices: Ints, alleles: Ints) -> Ints:
        calls = np.empty((len(indices), self.founder_count), np.int8)
        with self._reading() as reader:
            reader.read_list(indices.astype(np.uint32), calls)
            for row in np.flatnonzero(alleles != 1).tolist():
                reader.read(int(indices[row]), calls[row], allele_idx=int(alleles[row]))
        return calls

    def _reader(self) -> Any:
        if not hasattr(self._local, "reader"):
            import pgenlib

            try:
                self._local.reader = pgenlib.PgenReader(
                    os.fsencode(self.path),
                    raw_sample_ct=self._sample_count,
                    variant_ct=self._variant_count,
                    sample_subset=self._founders
                    if self.founder_count < self._sample_count
                    else None,
                    allele_idx_offsets=self._allele_offsets,
                )
            except RuntimeError as error:
                raise self._damaged(error) from None
        return self._local.reader

    def _count_alleles(self) -> None:
        self.allele_counts = allele_counts(
            self.variants.alleles(np.arange(self._variant_count))["a2"]
        )
        if self.allele_counts is not None:
            self._allele_offsets = prefix_sums(self.allele_counts).astype(np.uintp)

    def _check_bed(self, samples_path: str) -> None:
        try:
            with open(self.path, "rb") as file:
                magic, size = file.read(3), os.fstat(file.fileno()).st_size
        except OSError as error:
            raise cannot_read(self.path, error) from None
        if magic != _BED_MAGIC:
            raise DataError(
                f"{self.path} is no variant-major PLINK .bed. Write it again with plink --make-bed."
            )
        if size != (expected := 3 + self._variant_count * ((self._sample_count + 3) // 4)):
            raise DataError(
                f"{self.path} has {size:,} bytes, but the {self._variant_count:,} variants of {self._variants_path} "
                f"and the {self._sample_count:,} samples of {samples_path} need {expected:,}. One of the three is "
                "truncated or from another panel: copy them again, or write them with plink --make-bed."
            )

    def _damaged(self, error: Exception) -> DataError:
        reason = " ".join(str(error).split())
        return DataError(
            f"{self.path} is damaged, or not of this fileset ({reason}). Write it again with PLINK."
        )
