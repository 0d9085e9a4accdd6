"""Group the rejected variants into loci, by greedy clumping on the graph. The FDR holds for variants, not loci."""

import numpy as np
import polars as pl

from depgraph_fdr.report.findings import Findings, p_text


def clump(findings: Findings) -> pl.DataFrame:
    """The strongest variant left leads a locus and takes its neighbours. Ties go to the first in the genome."""
    study, graph = findings.study, findings.graph
    free = np.isin(findings.vertices, findings.rejected)
    chosen = np.flatnonzero(free)
    rows = findings.vertices[chosen]
    loci = study.variants.take(rows).loci()
    ranked = chosen[np.lexsort((loci, -study.sumstats.values.strength(rows)))]
    locus, count = np.zeros(graph.size, np.int64), 0
    for vertex in ranked.tolist():
        if free[vertex]:
            count += 1
            members = graph.neighbourhood(vertex)
            members = members[free[members]]
            free[members], locus[members] = False, count
    rows = findings.vertices[ranked]
    site = pl.format("{}:{}", "chr", "pos")
    variants = study.describe(rows).with_columns(locus=locus[ranked], row=rows + 1)
    variants = variants.with_columns(name=pl.coalesce("id", site, pl.format("row {}", "row")))
    nearby = pl.col("pos").filter(pl.col("chr") == pl.col("chr").first())
    table = variants.group_by("locus", maintain_order=True).agg(
        pl.col("name").first().alias("lead"),
        pl.col("chr", "pos").first(),
        nearby.min().alias("start"),
        nearby.max().alias("end"),
        pl.col("p", "neglog10_p").first(),
        pl.len().alias("n_variants"),
        pl.col("name").alias("variants"),
    )
    p = [p_text(*pair) for pair in table.select("p", "neglog10_p").iter_rows()]
    return table.with_columns(pl.col("variants").list.join(","), p=pl.Series(p, dtype=pl.String))
