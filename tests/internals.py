"""Ways into single steps of a run, for tests that look closer than the public API can."""

import numpy as np

from depgraph_fdr.dependence.inputs import ReferenceFiles
from depgraph_fdr.ld.reference import Query
from depgraph_fdr.options import LimitOptions, ReferenceOptions, group_of
from depgraph_fdr.pipeline.graphs import store_graph
from depgraph_fdr.pipeline.load import load_study, reading_alone
from depgraph_fdr.pipeline.problem import choose_lead_candidates
from depgraph_fdr.pipeline.request import resolve, start_run
from depgraph_fdr.runtime import Run


def reference_of(**options):
    files = ReferenceFiles(group_of(ReferenceOptions, options))
    return files.open_alone(Run())


def edges_of(**options):
    """All edges of a reference, as pairs of IDs."""
    ld = reference_of(**options).load_ld(Query(), Run())
    ids = ld.variants.ids.to_list()
    edges = set()
    for batch in ld.pairs(np.arange(len(ids))):
        for first, second in zip(batch.first.tolist(), batch.second.tolist(), strict=True):
            if first != second:
                edges.add(frozenset((ids[first], ids[second])))
    return edges


def study_of(sumstats, **options):
    """The study as a run loads it. With `lead_tag_r2`, only the tags are tested."""
    request = resolve(options)
    run = start_run(request.limits)
    with reading_alone(sumstats, request, run) as (sumstats, shared):
        study, dependence = load_study(sumstats, shared, request, run)
    return choose_lead_candidates(study, dependence, request, run)


def tags_of(sumstats, **options):
    return study_of(sumstats, **options).tested


def store(path, **options):
    """Store the graph of a reference."""
    store_graph(group_of(ReferenceOptions, options), str(path), [], start_run(LimitOptions()))
