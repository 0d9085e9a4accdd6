"""A VCF or BCF: its sites in one pass, then the calls of just the variants that are asked for."""

import itertools
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, DepgraphError, quoted
from depgraph_fdr.files.numbers import positions
from depgraph_fdr.files.spool import Spool
from depgraph_fdr.files.streams import check_ending
from depgraph_fdr.runtime.arrays import Ints, distinct, flags
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.filesets import (
    MISSING_CALL,
    Fileset,
    allele_counts,
    warn_of_dosages,
)
from depgraph_fdr.sources.panel.samples import SampleChoice, vcf_samples
from depgraph_fdr.variants.chromosomes import X, Y
from depgraph_fdr.variants.listing import listing_of
from depgraph_fdr.variants.species import stated_in_header

_SITES_AT_ONCE = 1 << 16
_WORTH_A_SEEK = 200  # records
_LARGE_BYTES = 200_000_000
_ONE_COPY = -2  # htslib's mark in place of a second allele


class VcfFileset(Fileset):
    def __init__(
        self,
        path: str,
        choice: SampleChoice,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self.path, self._workers, self._messages = path, workers, messages
        check_ending(path)
        header = self._open(None)
        self.stated = stated_in_header(header.raw_header, path)
        self.samples = vcf_samples(path, header.samples, choice, messages)
        self._samples = None
        if choice.is_made:
            self._samples = list(itertools.compress(header.samples, self.samples.is_used))
        self.founder_count = self.samples.founder_count
        if "##FORMAT=<ID=DS," in header.raw_header:
            warn_of_dosages(path, messages)
        if os.path.getsize(path) > _LARGE_BYTES:
            messages.note(
                "A large VCF is slow to read. For several traits, store its graph once: depgraph-fdr graph --vcf."
            )
        self._read_sites()
        self._spool, self._offsets = Spool(f"the calls of {path}"), np.full(len(self.variants), -1)

    def prefetch(self, indices: Ints) -> None:
        if not len(wanted := distinct(indices[self._offsets[indices] < 0])):
            return
        with self._reading():
            for done, (index, record) in enumerate(self._records(wanted)):
                if not done % 1024:
                    self._workers.deadline.check()
                self._offsets[index] = self._spool.append(self._alleles_of(index, record).tobytes())
        if (self._offsets[wanted] < 0).any():
            raise DataError(
                f"{self.path} has changed, or its index is out of date. Index it again with bcftools index."
            )

    def calls(self, indices: Ints, alleles: Ints, chromosome: int) -> tuple[Ints, Ints]:
        data = b"".join(
            self._spool.read(offset, 2 * self.founder_count)
            for offset in self._offsets[indices].tolist()
        )
        first, second = (
            np.frombuffer(data, np.int8).reshape(len(indices), 2, self.founder_count).swapaxes(0, 1)
        )
        haploid = (second == _ONE_COPY) & (chromosome in (X, Y))
        second, counted = np.where(second == _ONE_COPY, first, second), alleles[:, None]
        calls = (first == counted).astype(np.int8) + ((second == counted) & ~haploid)
        return np.where(
            (first < 0) | (second < 0), np.int8(MISSING_CALL), calls
        ), 2 - haploid.astype(np.int8)

    def _read_sites(self) -> None:
        parts, names = [], ("chr", "pos", "id", "a1", "a2")
        schema = dict.fromkeys(names, pl.String()) | {"pos": pl.Int64()}
        with self._reading():
            sites = (
                (each.CHROM, each.start + 1, each.ID, each.REF, ",".join(each.ALT))
                for each in self._open([])
            )
            while rows := list(itertools.islice(sites, _SITES_AT_ONCE)):
                self._workers.deadline.check()
                parts.append(
                    pl.DataFrame(dict(zip(names, zip(*rows, strict=True), strict=True)), schema)
                )
        table = pl.concat([pl.DataFrame(schema=schema), *parts])
        self._contigs, alleles = (
            table["chr"].cast(pl.Categorical),
            table.select("a1", pl.col("a2").replace("", None)),
        )
        sites_read = positions(
            table["pos"], lambda row: f"{self.path}, record {row + 1}", "Split that chromosome."
        )
        variants = listing_of(len(table), table["id"], table["chr"], sites_read)
        self.variants = replace(variants, fetch_alleles=lambda rows: alleles[rows])
        self.allele_counts = allele_counts(alleles["a2"])

    def _records(self, wanted: Ints) -> Iterator[tuple[int, Any]]:
        """By the index, if there is one. Else the file is read as far as is needed."""
        reader, chosen = self._open(self._samples), flags(len(self.variants), wanted)
        if not any(os.path.exists(self.path + ending) for ending in (".csi", ".tbi")):
            yield from itertools.compress(zip(range(wanted[-1] + 1), reader, strict=False), chosen)
            return
        places, contigs = self.variants.positions, self._contigs.to_physical().to_numpy()
        breaks = (
            np.flatnonzero(
                (np.diff(wanted) > _WORTH_A_SEEK) | (contigs[wanted[1:]] != contigs[wanted[:-1]])
            )
            + 1
        )
        for stretch in np.split(wanted, breaks):
            index, last = int(stretch[0]), int(stretch[-1])
            while index and (contigs[index - 1], places[index - 1]) == (
                contigs[index],
                places[index],
            ):
                index -= 1
            start = int(places[index])
            for record in reader(f"{self._contigs[index]}:{max(start, 1)}-{max(places[last], 1)}"):
                if record.start + 1 < start:  # a deletion that reaches in
                    continue
                if index > last or record.start + 1 != places[index]:
                    break
                if chosen[index]:
                    yield index, record
                index += 1

    def _alleles_of(self, index: int, record: Any) -> Ints:
        alleles = np.full((2, self.founder_count), _ONE_COPY, np.int8)
        called = record.genotype.array()[:, :-1].T if "GT" in record.FORMAT else None
        if called is None or (called[2:] != _ONE_COPY).any() or called.max() > 127:
            raise DataError(
                f"{self.path}: {self.variants.describe(index)} has no GT, or a call that is neither haploid nor "
                "diploid. Leave such records out, or give their LD with --ld."
            )
        alleles[: len(called)] = called[:2]
        return alleles

    def _open(self, samples: list[str] | None) -> Any:
        import cyvcf2

        cyvcf2.cyvcf2.set_htslib_log_level(0)  # it would warn of every contig that the header lacks
        with self._reading():
            return cyvcf2.VCF(os.path.abspath(self.path), lazy=samples == [], samples=samples)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (DepgraphError, MemoryError):
            raise
        except Exception as error:  # cyvcf2 raises the bare class
            raise DataError(
                f"{self.path} is damaged, or is no VCF or BCF ({quoted(error, 100)}). bcftools view will name the line."
            ) from None
