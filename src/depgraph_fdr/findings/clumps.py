"""--loci: the rejected rows, clumped afterwards. The number of clumps has no FDR guarantee."""

import numpy as np
import polars as pl

from depgraph_fdr.findings.loci import Members, locus_table
from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.leads import clump, taken_by
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.sources.edges import RowGraph
from depgraph_fdr.variants.genes import Genes


def clumps_of(study: Study, whole: RowGraph, rejected: Ints, genes: Genes | None) -> pl.DataFrame:
    """The strongest row left leads a clump and takes its neighbours. Ties go by genome order."""
    vertices = np.flatnonzero(np.isin(whole.rows, rejected))
    rows = whole.rows[vertices]
    strengths = study.hypotheses.values.strength(rows)
    ranked = vertices[np.lexsort((study.variants.genome_order_keys(rows), -strengths))]

    leads = clump(ranked, whole.graph)
    members = Members(whole.rows[ranked], taken_by(leads, whole.graph)[ranked])
    names = pl.DataFrame({"locus": members.loci, "name": study.names(members.rows)})
    names_by_locus = names.group_by("locus").agg("name").sort("locus")["name"]
    table = locus_table(study, whole.rows[leads], members)
    table = table.with_columns(variants=names_by_locus.list.join(","))
    if genes is None:
        return table
    return table.with_columns(*genes.coding_column(study.variants.take(whole.rows[leads])))
