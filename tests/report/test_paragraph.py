"""The paragraph for a paper's methods says what this run did, and nothing else."""

import pytest

from depgraph_fdr.pipeline.request import resolve, start_run
from depgraph_fdr.pipeline.run import run_one
from depgraph_fdr.report.page import methods_paragraph

from helpers import GWAS, PANEL


@pytest.mark.parametrize(
    ("keywords", "said", "unsaid"),
    [
        ({}, ["IndBH(3)", "share a chromosome", "within 500 kb"], ["panel", "lead", "divided"]),
        (
            {"bfile": PANEL, "r2": 0.1, "signal_kb": 2000, "signal_p": 0.001, "alpha": 0.01},
            ["r² ≥ 0.1", "within 2000 kb", "p > 0.001", "(FDR) of 0.01", "left out 9 variants"],
            ["testdata", "0.05"],
        ),
        ({"inflation": "1.1"}, ["by 1.1."], ["approximate"]),
        ({"inflation": "gc"}, ["(genomic control)", "is approximate"], []),
        ({"bfile": PANEL, "direction": "+"}, ["jointly Gaussian", "Brzyski"], ["signal"]),
        ({"method": "bh"}, ["nominal", "LD does not ensure"], ["Nguyen", "graph joined"]),
        ({"method": "signals"}, ["distinct signals"], ["significant variants"]),
    ],
)
def test_the_paragraph_has_the_runs_settings(keywords, said, unsaid):
    request = resolve(keywords)
    results, written = run_one(str(GWAS), request, start_run(request.limits))
    summary = written.summary
    text = methods_paragraph(summary, results.graph_condition).text
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []
    assert f"gave {summary.rejections[summary.method]} " in text
