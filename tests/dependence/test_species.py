"""Sex chromosomes, and species that are not human."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.chromosomes import settle_genome
from depgraph_fdr.ld import stored
from depgraph_fdr.pipeline import load

from helpers import (
    PLINK2,
    cli,
    degrees,
    graph_edges,
    linked_calls,
    needs_plink,
    plink,
    said,
    save,
    write_bed,
)
from internals import edges_of, store

FAM = [f"f s{i} 0 0 {1 + i % 2} -9" for i in range(120)]


def calls_with_haploid_males(rng, size):
    calls = linked_calls(rng, size, 120, 0.95)
    calls[:, ::2] = np.where(calls[:, ::2] == 1, 2 * (calls[:, 1::2] > 0), calls[:, ::2])
    return calls


@pytest.mark.parametrize("chromosome", [1, 23, "X", "Y", "XY", "MT"])
def test_swapping_alleles_changes_no_edge(chromosome, tmp_path):
    rng = np.random.default_rng(0)
    calls = calls_with_haploid_males(rng, 150)
    calls[7:9] = np.tile([2, 2, 0, 0], 30)  # a frequency of exactly 0.5
    swapped = np.where(rng.random((150, 1)) < 0.5, 2 - calls, calls)
    swapped[7:9] = 2 - calls[7], calls[8]
    found = [
        edges_of(bfile=write_bed(tmp_path / "p", each, chromosome, range(1, 151), fam=FAM))
        for each in (calls, swapped)
    ]
    assert found[0] == found[1] >= {frozenset(("v7", "v8"))}


def test_autosomes_above_22(tmp_path):
    calls, positions = linked_calls(np.random.default_rng(0), 150, 120), np.arange(1, 151) * 100
    expected = edges_of(bfile=write_bed(tmp_path / "one", calls, 1, positions, fam=FAM))
    prefix = write_bed(tmp_path / "p", calls, 23, positions, fam=FAM)
    rows = pl.DataFrame({"SNP": [f"v{i}" for i in range(150)], "P": 1e-9})
    with pytest.raises(DataError, match=r"heterozygous.*--chr-set"):
        analyze(rows, bfile=prefix, n_tests=999)
    sheep = analyze(rows, bfile=prefix, chr_set=26, n_tests=999)
    assert sheep.summary["graph"]["edges"] == len(expected)
    assert "heterozygous" in said(analyze(rows, bfile=prefix, chr_set=22, n_tests=999))
    cli("graph", "--bfile", prefix, "--chr-set", 26, "-o", tmp_path / "p.graph")
    with pytest.raises(DataError, match="26 autosomes, but --chr-set has 29"):
        analyze(rows, graph=tmp_path / "p.graph", chr_set=29, n_tests=999)


@needs_plink
def test_a_pvar_and_a_vcf_state_their_species(tmp_path):
    calls = linked_calls(np.random.default_rng(0), 90, 120)
    prefix = write_bed(tmp_path / "p", calls, 24, range(1, 91), fam=FAM)
    outputs = ["--make-pgen", "--export", "vcf"]
    plink(tmp_path / "q", "--bfile", prefix, "--chr-set", 26, *outputs, program=PLINK2)
    rows = {"SNP": [f"v{i}" for i in range(90)]}
    expected = degrees(tmp_path, rows, bfile=prefix, chr_set=26)
    assert degrees(tmp_path, rows, pfile=tmp_path / "q") == expected
    assert degrees(tmp_path, rows, vcf=tmp_path / "q.vcf") == expected


@pytest.mark.parametrize("options", [{"chr_set": 29}, {}])
def test_no_source_folds_two_autosomes_into_one(options, tmp_path):
    rows = {"CHR": ["23", "23", "25", "25", "X"], "BP": [5_000_000, 5_000_001] * 2 + [5_000_000]}
    blocks = save(tmp_path, "23 1 9000000\n25 1 9000000\nX 1 9000000\n", "blocks.bed")
    for source in ({"blocks": blocks}, {"band_kb": 1}, {"band": 3}):
        assert degrees(tmp_path, rows, **source, **options) == [1, 1, 1, 1, 0]
    in_clique = degrees(tmp_path, rows, band=0, clique_region="25:1-9000000", **options)
    assert in_clique == [0, 0, 1, 1, 0]


def test_x_is_the_number_after_the_autosomes(tmp_path, small_panel):
    rows = {"CHR": "X", "BP": [100, 200]}
    assert degrees(tmp_path, rows, bfile=small_panel(30), chr_set=29) == [1, 1]


@pytest.mark.parametrize("chromosome", [1, "X"])
def test_a_graph_that_the_first_release_built_on_x_is_warned_of(
    chromosome, tmp_path, small_panel, monkeypatch
):
    monkeypatch.setattr(stored, "__version__", "0.1.0")
    store(tmp_path / "x.graph", bfile=small_panel(chromosome))
    result = analyze(pl.DataFrame({"SNP": ["v0"], "P": 0.01}), graph=tmp_path / "x.graph")
    assert ("Rebuild" in said(result)) == (chromosome == "X")


def test_two_species_in_two_threads_give_what_each_gives_alone(tmp_path, monkeypatch):
    genes = save(tmp_path, "23\t0\t900\tON_23\nX\t0\t900\tON_X\n2l\t0\t900\tON_2L\n", "g.bed")

    def run(autosomes, contig):
        rows = pl.DataFrame({"CHR": ["23", "X", contig], "BP": [100, 200, 300], "P": 1e-9})
        result = analyze(rows, band_kb=1, chr_set=autosomes, genes=genes)
        return result.leads.select("chr", "gene").rows(), graph_edges(result), said(result, "notes")

    species = [(22, "2L"), (29, "Chr2l")]
    alone = [run(*each) for each in species]
    human_leads, cattle_leads = (leads for leads, _, _ in alone)
    assert [chromosome for chromosome, _ in human_leads] == ["2L", "X"]
    assert cattle_leads == [("Chr2l", "ON_2L"), ("23", "ON_23"), ("X", "ON_X")]

    # Neither run goes on until the other has settled its genome too.
    both_are_settled = threading.Barrier(len(species), timeout=60)

    def settle_and_wait(evidence):
        genome = settle_genome(evidence)
        both_are_settled.wait()
        return genome

    monkeypatch.setattr(load, "settle_genome", settle_and_wait)
    with ThreadPoolExecutor(len(species)) as threads:
        runs = [threads.submit(run, *each) for each in species]
    assert [each.result() for each in runs] == alone
