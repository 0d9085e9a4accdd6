"""--loci: the rejected variants, clumped afterwards. The number of clumps has no FDR guarantee."""

import numpy as np
import polars as pl

from depgraph_fdr.findings.loci import locus_table
from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.leads import clump, taken_by
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.runtime.arrays import Ints


def clumps_of(study: Study, problem: Problem, rejected: Ints) -> pl.DataFrame:
    """The strongest variant left leads a clump and takes its neighbours. Ties go to the first in the genome."""
    problem = problem.for_leads if study.options.chosen.family == "leads" else problem
    chosen = np.flatnonzero(np.isin(problem.vertices, rejected))
    rows = problem.vertices[chosen]
    ranked = chosen[np.lexsort((study.variants.loci(rows), -study.values.strength(rows)))]
    leads = clump(ranked, problem.graph)
    rows, locus = problem.vertices[ranked], taken_by(leads, problem.graph)[ranked]
    names = (
        pl.DataFrame({"locus": locus, "name": study.names(rows)})
        .group_by("locus")
        .agg("name")
        .sort("locus")
    )
    return locus_table(study, problem.vertices[leads], rows, locus).with_columns(
        variants=names["name"].list.join(",")
    )
