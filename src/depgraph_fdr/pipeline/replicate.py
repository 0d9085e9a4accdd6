"""`replicate`: read the signals, look them up in each trait of a second study, and test them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.files.long_tables import batches_of_groups, count_groups
from depgraph_fdr.files.paths import Outputs
from depgraph_fdr.genome.chromosomes import SpeciesEvidence, settle_genome, stated
from depgraph_fdr.genome.variants import ANY_CHROMOSOME, chromosome_blocks, concatenated
from depgraph_fdr.ld.reference import OpenedReference
from depgraph_fdr.options import ReplicationOptions
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.pipeline.load import InputFiles, find_input_files, read_trait
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.pipeline.trait_files import (
    TraitFiles,
    names_its_traits,
    traits_in_paths,
    traits_in_sheet,
)
from depgraph_fdr.replication.lookup import (
    FOUND_COLUMNS,
    SecondStudy,
    Wanted,
    look_up,
    look_up_proxies,
)
from depgraph_fdr.replication.signal_list import SignalList, read_signal_list
from depgraph_fdr.replication.verdicts import Replication, decide
from depgraph_fdr.report.replication import write_replication
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.adjustments import InflationRequest, adjust, inflation_request
from depgraph_fdr.study.study import Origin, Study, unfiltered_study
from depgraph_fdr.sumstats.checks import seems_top_hits
from depgraph_fdr.sumstats.formats import Header
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.read import SumstatsInput
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

# With fewer rows for each signal, the signals themselves move the median of all the tests.
_ROWS_PER_SIGNAL_FOR_GC = 20
_FEW_FOUND = 0.5  # of the signals
_HARDLY_ANY_FOUND = 0.1  # even a study of HapMap's variants has more of an imputed one's
_ALL = slice(None)


@dataclass(frozen=True)
class _Piece:
    """What is read at once: one trait of the second study, or several small ones.

    Attributes:
        rows_by_trait: Under the names that the findings have.
        lacks_rows: A sheet gives the number of tests, as it does for top hits.
    """

    tables: SumstatsInput
    rows_by_trait: dict[str, Ints | slice]
    inflation: InflationRequest | None
    lacks_rows: bool = False


def run_replicate(
    findings: str, given: Sequence[str], request: Request, options: ReplicationOptions, run: Run
) -> Replication:
    """Do what `depgraph-fdr replicate` does. `given` are the second study's paths or patterns."""
    if bool(given) == bool(options.sheet):
        raise UsageError("give either the second study's files, or a --sheet that lists them.")
    files = find_input_files(request, run)
    with run.stage("read"):
        signals = read_signal_list(findings, run)

    if options.trait_col is None:
        pieces = _pieces_of_files(given, signals, options.sheet, files.inflation, run)
        paths = [path for piece in pieces for path in piece.tables.paths]
        to_read: Iterator[_Piece] = iter(pieces)
    else:
        tables = SumstatsInput(given, run)
        paths = tables.paths
        to_read = _pieces_of_long_table(tables, signals, options.trait_col, files, request, run)
    inputs = [findings, options.sheet, *paths, *files.paths]
    outputs = Outputs([options.output, options.summary], inputs, run.unfinished)

    search = _Search(signals, files, request, options, run)
    with outputs.inputs:
        found = pl.concat([FOUND_COLUMNS.to_frame(), *map(search.find_in, to_read)])
    search.tell_of_absent(found)
    with run.stage("procedures"):
        replication = decide(signals, found, options, run)
    with outputs, run.stage("write"):
        write_replication(replication, options, outputs)
    return replication


# The second study's traits.


def _pieces_of_files(
    given: Sequence[str],
    signals: SignalList,
    sheet: str | None,
    inflation: InflationRequest | None,
    run: Run,
) -> list[_Piece]:
    if sheet is not None:
        traits = traits_in_sheet(sheet, run)
    elif len(signals.traits) > 1 or names_its_traits(given, signals.traits, run):
        traits = traits_in_paths(given, run)
    else:  # as for `run`, all the files are one study
        traits = [TraitFiles("", list(given))]

    names = _names_in_findings([trait.name for trait in traits], signals, run)
    pieces = []
    for trait in traits:
        if trait.name in names:
            own = inflation if trait.inflation is None else inflation_request(trait.inflation)
            tables = SumstatsInput(trait.patterns, run)
            pieces.append(_Piece(tables, {names[trait.name]: _ALL}, own, bool(trait.n_tests)))
    return pieces


def _pieces_of_long_table(
    tables: SumstatsInput,
    signals: SignalList,
    trait_col: str,
    files: InputFiles,
    request: Request,
    run: Run,
) -> Iterator[_Piece]:
    with run.stage("read"):
        table = tables.open(request.columns, run)
        column = Header(table.name, table.header).find(trait_col, "--trait-col")
        counts = count_groups(table, column)
    names = _names_in_findings(list(counts), signals, run)
    if not names:
        return

    for batch in batches_of_groups(table, column, counts):
        wanted = {name: rows for name, rows in batch.rows_by_group().items() if name in names}
        if _is_gc(files.inflation):  # each trait has its own
            for name, rows in wanted.items():
                own_table = SumstatsInput(batch.only(rows).as_table(run), run)
                yield _Piece(own_table, {names[name]: _ALL}, files.inflation)
        elif wanted:
            rows_by_trait: dict[str, Ints | slice] = {names[name]: wanted[name] for name in wanted}
            yield _Piece(SumstatsInput(batch.as_table(run), run), rows_by_trait, files.inflation)


def _names_in_findings(names: list[str], signals: SignalList, run: Run) -> dict[str, str]:
    """For each of the second study's traits that has signals, its name in the findings."""
    traits = signals.traits
    if not traits or not names:
        return {}
    if len(traits) == len(names) == 1:
        return {names[0]: traits[0]}

    known = set(names)
    lacking = [trait for trait in traits if trait not in known]
    if traits == [""]:
        raise DataError(
            f"the second study has {len(names):,} traits, but {signals.name} names none. Keep its "
            "column trait, or give just the one trait of the second study."
        )
    if lacking == traits:
        raise DataError(
            f"no trait of {signals.name}, such as {quoted(traits[0])}, is among those of the "
            f"second study, such as {quoted(names[0])}. Name them alike: with {{trait}} in the "
            "path, with --trait-col for a long table, or in a --sheet."
        )
    if lacking:
        run.note(
            f"The second study lacks {len(lacking):,} of the {len(traits):,} traits, such as "
            f"{quoted(lacking[0])}. Their signals are absent."
        )
    return {trait: trait for trait in traits if trait in known}


def _is_gc(inflation: InflationRequest | None) -> bool:
    return inflation is not None and inflation.origin is Origin.GENOMIC_CONTROL


# The search.


class _Search:
    """Looks for the signals in one piece after another. A panel is opened only for absent ones."""

    def __init__(
        self,
        signals: SignalList,
        files: InputFiles,
        request: Request,
        options: ReplicationOptions,
        run: Run,
    ) -> None:
        self._files = files
        self._request = request
        self._options = options
        self._run = run
        self._number_of = {trait: number for number, trait in enumerate(signals.traits)}
        facts = signals.facts.select(
            signal=pl.int_range(pl.len()),
            trait=pl.col("trait").replace_strict(self._number_of, return_dtype=pl.Int32),
            a1="effect_allele",
            a2="other_allele",
            have_alleles=pl.col("effect_allele").is_not_null().any().over("trait"),
        )
        self._signals = Wanted(signals.variants, facts)
        self._panel: OpenedReference | None = None
        self._has_top_hits = False
        self._example: str | None = None  # of the second study's variants

    def find_in(self, piece: _Piece) -> pl.DataFrame:
        """FOUND_COLUMNS for the signals of this piece's traits."""
        run = self._run
        numbers = [self._number_of[trait] for trait in piece.rows_by_trait]
        wanted = self._signals.take(
            self._signals.facts["trait"].is_in(numbers).arg_true().to_numpy()
        )
        second, evidence = self._read(piece, wanted)
        wanted = wanted.under(second.study.variants.genome)

        with run.stage("match"):
            found = look_up(wanted, second, same_strand=self._options.same_strand, run=run)
            absent = wanted.take(np.setdiff1d(np.arange(len(wanted.facts)), found["index"]))
            found = found.with_columns(proxy=None, proxy_r2=None)
            parts = [found.select(FOUND_COLUMNS.names())]

            absent = self._of_whole_traits(absent, piece, second.study)
            if len(absent.facts) and self._request.graph.reference.is_panel:
                parts.append(self._proxies(absent, second, evidence))
        found = pl.concat(part.cast(FOUND_COLUMNS) for part in parts)

        # Where the second study has no chromosomes, the findings may have.
        indices = wanted.facts["signal"].search_sorted(found["signal"])
        own_blocks = pl.Series(chromosome_blocks(wanted.variants), dtype=pl.Int64).gather(indices)
        block = pl.when(pl.col("block") == ANY_CHROMOSOME).then(own_blocks).otherwise("block")
        found = found.with_columns(block=block)

        reason = why_not_one_degree_of_freedom(second.study.sumstats)
        if reason is None:
            return found
        run.note(f"To test a sign takes a two-sided p on one degree of freedom, but {reason}.")
        return found.with_columns(direction_second=pl.lit(None, pl.Float64))

    def tell_of_absent(self, found: pl.DataFrame) -> None:
        """If few signals were found, say why that may be."""
        total = len(self._signals.facts)
        if len(found) >= _FEW_FOUND * total:
            return
        text = f"Only {len(found):,} of {counted(total, 'signal')} were found in the second study."
        if self._has_top_hits:
            text += " It seems to hold only top hits."
        text += " It may have other IDs, or be on another genome build"
        if self._example is not None:
            example = self._signals.variants.describe(0)
            text += f": the findings have variants such as {example}, and it has {self._example}"
        text += "."
        if not (self._has_top_hits or self._request.graph.reference.is_panel):
            text += " With a reference panel (--bfile), variants in LD can stand in for the rest."
        is_suspect = len(found) < _HARDLY_ANY_FOUND * total and not self._has_top_hits
        if is_suspect or found.is_empty():
            self._run.warn(text)
        else:
            self._run.note(text)

    def _read(self, piece: _Piece, wanted: Wanted) -> tuple[SecondStudy, list[SpeciesEvidence]]:
        """Read and correct a piece. What tells of the species comes too."""
        request, run = self._request, self._run
        sumstats = read_trait(piece.tables, self._files, request, run)
        name = sumstats.table.name
        if sumstats.unit != VARIANT:
            raise DataError(f"the rows of {name} are {sumstats.unit}s. Give a study of variants.")
        evidence = [stated(request.graph.reference.chr_set, "--chr-set")]
        evidence += wanted.variants.species_evidence() + sumstats.variants.species_evidence()
        variants = sumstats.variants_under(settle_genome(evidence)).with_sites_from_ids()
        if len(variants) and not (variants.has_ids or variants.has_position.any()):
            raise DataError(
                f"{name} has nothing to find the signals by. Name its IDs with --id-col, or its "
                "sites with --chr-col and --pos-col."
            )
        if len(variants):
            self._example = variants.describe(0)

        study = unfiltered_study(sumstats, variants, request.hypotheses)
        if piece.inflation is not None:
            is_short = study.tested_count < _ROWS_PER_SIGNAL_FOR_GC * len(wanted.facts)
            if _is_gc(piece.inflation) and (is_short or piece.lacks_rows):
                raise DataError(
                    f"--inflation gc needs the median of all the tests, but {name} has only some. "
                    "Give the λ or the LDSC intercept of the full results as a number."
                )
            study = adjust(study, piece.inflation, request.hypotheses, request.columns, run)

        traits = np.full(len(variants), -1, np.int32)
        for trait, rows in piece.rows_by_trait.items():
            traits[rows] = self._number_of[trait]
        return SecondStudy(study, traits, request.columns), evidence

    def _of_whole_traits(self, absent: Wanted, piece: _Piece, study: Study) -> Wanted:
        """Without the signals of traits that come as top hits, where being listed is a result."""
        with_absent = set(absent.facts["trait"])
        p = study.sumstats.values.p
        top_hits = [
            self._number_of[trait]
            for trait, rows in piece.rows_by_trait.items()
            if self._number_of[trait] in with_absent
            and (piece.lacks_rows or seems_top_hits(p[rows]))
        ]
        if top_hits:
            self._has_top_hits = True
        if top_hits and self._request.graph.reference.is_panel:
            self._run.note(
                f"No proxies were taken where {study.sumstats.table.name} seems to hold only top "
                "hits. There a proxy would be chosen by its result, which voids the guarantee."
            )
        return absent.take((~absent.facts["trait"].is_in(top_hits)).arg_true().to_numpy())

    def _proxies(
        self, absent: Wanted, second: SecondStudy, evidence: list[SpeciesEvidence]
    ) -> pl.DataFrame:
        run = self._run
        if self._panel is None:
            # For one trait, a large panel need hold only the variants of the two studies.
            needed = None
            if len(self._number_of) == 1:
                needed = concatenated([absent.variants, second.study.variants])
            self._panel = self._files.graph.read(run, needed).reference
        assert self._panel is not None
        genome = settle_genome([*evidence, *self._panel.evidence])
        panel = self._panel.with_genome(genome, run)
        assert isinstance(panel, Panel)
        return look_up_proxies(
            absent.under(genome), second.under(genome), panel, self._options, run
        )
