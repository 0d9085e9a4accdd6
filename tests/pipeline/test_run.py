"""One function analyses one trait against an open reference."""

import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.pipeline.load import find_input_files, open_shared, read_trait
from depgraph_fdr.pipeline.request import resolve, start_run
from depgraph_fdr.pipeline.run import analyse
from depgraph_fdr.sumstats.read import SumstatsInput

from helpers import DATA, GENES, GWAS, LD, PANEL, write_table


@pytest.mark.parametrize(
    "source", [{"bfile": PANEL}, {"ld": LD, "ld_variants": f"{PANEL}.bim", "r2": 0.5}]
)
def test_studies_against_one_open_reference_give_what_they_give_alone(source, gwas, tmp_path):
    # This one has warnings of its own, which must reach no other.
    repeated = write_table(tmp_path / "repeated.tsv", pl.concat([gwas, gwas.head(30)]))
    studies = [GWAS, repeated, DATA / "gwas2.tsv.gz", GWAS]
    keywords = {**source, "genes": GENES}
    request = resolve(keywords)
    run = start_run(request.limits)
    files = find_input_files(request, run)
    shared = open_shared(files, request, run)

    warnings = []
    for study in studies:
        own = run.for_trait()
        sumstats = read_trait(SumstatsInput(study, own), files, request, own)
        results = analyse(sumstats, shared, request, own)

        alone = analyze(study, **keywords)
        assert sorted(results.rejections.rejected) == alone.rejected.nonzero()[0].tolist()
        assert results.groups.signals.table["lead"].equals(alone.signals["lead"])
        assert sorted(own.warnings) == sorted(alone.summary["warnings"])
        assert sorted(own.notes) == sorted(alone.summary["notes"])
        warnings.append(own.warnings)
    assert warnings[0] == warnings[3] != warnings[1]
