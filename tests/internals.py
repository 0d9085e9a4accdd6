"""Ways into single steps of a run, for tests that look closer than the public API can."""

import numpy as np

from depgraph_fdr.jobs.facilities import start_job
from depgraph_fdr.jobs.input_files import find_input_files
from depgraph_fdr.jobs.loading import load_study
from depgraph_fdr.jobs.request import resolve
from depgraph_fdr.jobs.storing import store_graph
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.options.keywords import group_of
from depgraph_fdr.options.outputs import LimitOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.opening import ReferenceFiles
from depgraph_fdr.sources.reference import Demand


def reference_of(**options):
    files = ReferenceFiles(group_of(ReferenceOptions, options))
    return files.open_alone(Workers(), Messages())


def edges_of(**options):
    """All edges of a reference, as pairs of IDs."""
    links = reference_of(**options).load(Demand())
    ids = links.catalog.ids.to_list()
    edges = set()
    for batch in links.pairs(np.arange(len(ids))):
        for first, second in zip(batch.first.tolist(), batch.second.tolist(), strict=True):
            if first != second:
                edges.add(frozenset((ids[first], ids[second])))
    return edges


def loaded_of(sumstats, **options):
    request = resolve(options)
    facilities = start_job(request.limits)
    files = find_input_files(sumstats, request, facilities.messages)
    return load_study(files, request, facilities)


def study_of(sumstats, **options):
    return loaded_of(sumstats, **options).study


def tags_of(sumstats, **options):
    return loaded_of(sumstats, **options).lead_candidates.tested


def store(path, **options):
    """Store the graph of a reference."""
    store_graph(group_of(ReferenceOptions, options), str(path), [], start_job(LimitOptions()))
