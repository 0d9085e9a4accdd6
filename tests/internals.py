"""Ways into single steps of a run, for tests that look closer than the public API can."""

import numpy as np

from depgraph_fdr.jobs.loading import Inputs, load
from depgraph_fdr.options import GraphOptions, Options
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.stages import Stages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.opening import GraphInputs


def edges_of(**options):
    """All edges of a reference, as pairs of IDs."""
    reference = GraphInputs(GraphOptions(**options)).reference(Workers(), Messages())
    reference.load(None, None)
    ids = reference.catalog.ids.to_list()
    edges = set()
    for batch in reference.pairs(np.arange(len(ids))):
        for first, second in zip(batch.first.tolist(), batch.second.tolist(), strict=True):
            if first != second:
                edges.add(frozenset((ids[first], ids[second])))
    return edges


def study_of(sumstats, **options):
    workers = Workers()
    return load(Inputs(sumstats, Options(**options)), workers, Messages(), Stages(workers))[0]
