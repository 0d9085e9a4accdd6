"""`traits` and `gather`: find each trait's own signals, and then those of the whole study."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from depgraph_fdr.errors import DataError, DepgraphError, UsageError, quoted
from depgraph_fdr.files.long_tables import Batch, batches_of_groups, count_groups
from depgraph_fdr.files.paths import Outputs, expand_each_once
from depgraph_fdr.gathering import StudyResults, check_trait_count, gather
from depgraph_fdr.options import StudyOptions
from depgraph_fdr.parts import Part, join_parts, part_of, read_part, write_part
from depgraph_fdr.pipeline.load import InputFiles, Shared, find_input_files, open_shared, read_trait
from depgraph_fdr.pipeline.request import Request
from depgraph_fdr.pipeline.run import analyse
from depgraph_fdr.pipeline.small_traits import analyse_together
from depgraph_fdr.pipeline.trait_files import TraitFiles, traits_in_paths, traits_in_sheet
from depgraph_fdr.report.study import write_study
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.adjustments import inflation_request
from depgraph_fdr.sumstats.columns import choose_columns
from depgraph_fdr.sumstats.formats import Header
from depgraph_fdr.sumstats.read import Given, Sumstats, SumstatsInput

Item = TypeVar("Item")


def run_traits(
    given: Given, request: Request, options: StudyOptions, run: Run
) -> tuple[Part, StudyResults | None]:
    """Do what `depgraph-fdr traits` does. It gathers unless a part is all that is wanted."""
    run.deadline.lift()  # the time limit is for each trait
    files = find_input_files(request, run)
    if options.trait_col is None:
        traits = _find_traits(given, options, run)
        checked = run.map(lambda trait: _check_trait(trait, files, request, run), traits)
        paths = [path for own_paths in checked for path in own_paths]
        outputs = _outputs(options, [*paths, options.sheet, *files.paths], run)
        _check_trait_count(len(traits), options, any(trait.n_tests for trait in traits), request)
        parts = _parts_of_files(traits, open_shared(files, request, run), request, run)
    else:
        tables = SumstatsInput(given, run)
        outputs = _outputs(options, [*tables.paths, *files.paths], run)
        parts = _parts_of_long_table(tables, options, files, request, run)

    with outputs.inputs:
        whole = join_parts(parts)
    whole = replace(whole, warnings=run.warnings + whole.warnings, notes=run.notes + whole.notes)
    results = gather(whole, options.n_traits, options.locus_window_kb) if options.gathers else None
    with outputs:
        if options.part:
            write_part(whole, options.part, outputs)
        if results is not None:
            write_study(results, options, outputs)
    return whole, results


def run_gather(patterns: Sequence[str], options: StudyOptions, run: Run) -> StudyResults:
    """Do what `depgraph-fdr gather` does."""
    paths = [path for pattern in patterns for path in expand_each_once([pattern], run=run)]
    outputs = _outputs(options, paths, run)
    whole = join_parts(map(read_part, _with_progress(paths, run)))
    results = gather(whole, options.n_traits, options.locus_window_kb)
    with outputs:
        write_study(results, options, outputs)
    return results


def _outputs(options: StudyOptions, inputs: Sequence[str | None], run: Run) -> Outputs:
    return Outputs(options.paths, inputs, run.unfinished, options.plots)


def _check_trait_count(
    found: int, options: StudyOptions, has_own_n_tests: bool, request: Request
) -> None:
    if options.gathers and options.n_traits is not None:
        are_top_hits = has_own_n_tests or request.hypotheses.n_tests is not None
        check_trait_count(found, options.n_traits, are_top_hits)


def _with_progress(items: Sequence[Item], run: Run) -> Iterator[Item]:
    run.progress.begin("traits")
    for done, item in enumerate(items, 1):
        yield item
        run.progress.advance(done / len(items))


def _analyse_alone(
    name: str, sumstats: Sumstats, shared: Shared, request: Request, run: Run
) -> Part:
    """`run` is the trait's own."""
    results = analyse(sumstats, shared, request, run)
    return part_of(name, results, request.procedures.alpha, request.graph, run)


@contextmanager
def _naming_trait(name: str, file: str) -> Iterator[None]:
    """One bad trait stops the run, since leaving it out would change the number of traits."""
    try:
        yield
    except DepgraphError as error:
        raise type(error)(f"in the trait {quoted(name)}, from {file}: {error}") from None


# A file, or several, for each trait.


def _find_traits(given: Given, options: StudyOptions, run: Run) -> list[TraitFiles]:
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Sequence):
        raise UsageError("a data frame is a long table. Name its column of traits in trait_col.")
    if bool(given) == bool(options.sheet):
        raise UsageError("give either the traits' files, or a --sheet that lists them.")
    if options.sheet:
        return traits_in_sheet(options.sheet, run)
    return traits_in_paths([os.fspath(pattern) for pattern in given], run)


def _check_trait(trait: TraitFiles, files: InputFiles, request: Request, run: Run) -> list[str]:
    """Find a trait's files, and check their headers before the long work. Returns their paths."""
    scratch = run.for_trait()  # its messages come again when the trait is read
    with _naming_trait(trait.name, trait.patterns[0]):
        _with_own_options(trait, files, request)
        tables = SumstatsInput(trait.patterns, scratch)
        paths = tables.paths
        for path in paths:
            if path != "-" and not os.path.exists(path):
                raise DataError(f"cannot read {path}: No such file or directory. Check the path.")
        if all(map(os.path.isfile, paths)):  # a pipe can be read only once
            table = tables.open(request.columns, scratch)
            choose_columns(table, request.columns)
            table.abandon()
    return paths


def _parts_of_files(
    traits: list[TraitFiles], shared: Shared, request: Request, run: Run
) -> Iterator[Part]:
    def read(trait: TraitFiles) -> tuple[Sumstats, Shared, Request, Run]:
        own = run.for_trait()
        with _naming_trait(trait.name, trait.patterns[0]):
            own_files, own_request = _with_own_options(trait, shared.files, request)
            sumstats = read_trait(SumstatsInput(trait.patterns, own), own_files, own_request, own)
        return sumstats, replace(shared, files=own_files), own_request, own

    tables = run.ahead(map(read, traits))
    for trait in _with_progress(traits, run):
        loaded = next(tables)
        with _naming_trait(trait.name, trait.patterns[0]):
            yield _analyse_alone(trait.name, *loaded)


def _with_own_options(
    trait: TraitFiles, files: InputFiles, request: Request
) -> tuple[InputFiles, Request]:
    """Let what a sheet says of the trait take the place of --n-tests and --inflation."""
    hypotheses = request.hypotheses
    if trait.n_tests is not None:
        hypotheses = replace(hypotheses, n_tests=trait.n_tests)
    if trait.inflation is not None:
        hypotheses = replace(hypotheses, inflation=trait.inflation)
        files = replace(files, inflation=inflation_request(trait.inflation))
    return files, replace(request, hypotheses=hypotheses)


# Long tables.


def _parts_of_long_table(
    tables: SumstatsInput, options: StudyOptions, files: InputFiles, request: Request, run: Run
) -> Iterator[Part]:
    assert options.trait_col is not None
    with run.stage("read"):
        table = tables.open(request.columns, run)
        column = Header(table.name, table.header).find(options.trait_col, "--trait-col")
        counts = count_groups(table, column)
    if not counts:
        raise DataError(f"{table.name} has no rows. Check the step that wrote it.")
    _check_trait_count(len(counts), options, False, request)
    shared = open_shared(files, request, run)

    table.run = Run(run.threads)  # so that the bar counts traits, and not rows
    run.progress.begin("traits")
    done = 0
    for batch in run.ahead(batches_of_groups(table, column, counts)):
        for part in _parts_of_batch(batch, table.name, shared, request, run):
            done += len(part.traits)
            run.progress.advance(done / len(counts))
            yield replace(part, may_lack_traits=request.hypotheses.n_tests is not None)


def _parts_of_batch(
    batch: Batch, file: str, shared: Shared, request: Request, run: Run
) -> Iterator[Part]:
    rows_by_trait = batch.rows_by_group()
    if len(rows_by_trait) > 1:
        own = run.for_trait()
        tables = SumstatsInput(batch.as_table(own), own)
        together = analyse_together(tables, rows_by_trait, shared, request, own)
        if together is not None:
            yield together
            return
    for name, rows in rows_by_trait.items():
        own = run.for_trait()
        with _naming_trait(name, file):
            tables = SumstatsInput(batch.only(rows).as_table(own), own)
            sumstats = read_trait(tables, shared.files, request, own)
            yield _analyse_alone(name, sumstats, shared, request, own)
