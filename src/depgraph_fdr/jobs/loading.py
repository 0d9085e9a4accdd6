"""From files to a study: the steps that `run`, `explain` and `bounds` share."""

from dataclasses import dataclass

from depgraph_fdr.findings.study import Study
from depgraph_fdr.hypotheses.core import Hypotheses
from depgraph_fdr.jobs.choosing import (
    filter_rows,
    match_to_sources,
    settle_p_values,
    tags_of,
)
from depgraph_fdr.jobs.contents import read_contents
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.jobs.gene_builds import check_gene_build
from depgraph_fdr.jobs.idle_options import note_idle_options
from depgraph_fdr.jobs.input_files import InputFiles
from depgraph_fdr.jobs.reading import read_rows
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.sources.dependence import Dependence
from depgraph_fdr.variants.genes import Genes


@dataclass(frozen=True)
class Loaded:
    """All that is known before any procedure is run."""

    study: Study
    dependence: Dependence | None
    lead_candidates: Hypotheses
    genes: Genes | None


def load_study(files: InputFiles, request: Request, facilities: Facilities) -> Loaded:
    workers = facilities.workers
    messages = facilities.messages
    stage = facilities.stages.stage

    with stage("read"):
        sumstats = read_rows(files, request, workers, messages)
        note_idle_options(request, sumstats.columns, messages)

    with stage("match"):
        contents = read_contents(sumstats, files, request, workers, messages)
        hypotheses = filter_rows(sumstats, contents, request, workers, messages)
        matched = match_to_sources(hypotheses, sumstats, contents, request, workers, messages)
        study = settle_p_values(matched, sumstats, files.inflation, request, workers, messages)
        if contents.genes is not None:
            check_gene_build(contents.genes, study, matched.dependence, files.graph.paths, messages)

    candidates = study.hypotheses
    if request.loci.lead_tag_r2 is not None:
        with stage("tags"):
            candidates = tags_of(study, matched.dependence, request.loci.lead_tag_r2)
    return Loaded(study, matched.dependence, candidates, contents.genes)
