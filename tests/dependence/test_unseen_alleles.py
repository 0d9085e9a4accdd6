"""An allele that nobody carries changes no r², from a panel or from its stored graph."""

import math

import numpy as np
import pyarrow.parquet as pq
import pytest

from depgraph_fdr.runtime import Run

from helpers import PLINK2, cli_json, linked_calls, needs_plink, plink, save, write_vcf
from internals import edges_of, reference_of, store

SAMPLES = [f"s{number}" for number in range(60)]


def records(alternatives, carried=(0, 1)):
    """Twelve linked variants. Their two alleles are those with the numbers `carried`."""
    first, second = carried
    spellings = [f"{first}/{first}", f"{first}/{second}", f"{second}/{second}"]
    dosages = linked_calls(np.random.default_rng(0), 12, len(SAMPLES), 0.8)
    return [
        ("1", 100 + number, f"v{number}", "A", alternatives, [spellings[each] for each in row])
        for number, row in enumerate(dosages)
    ]


@pytest.fixture
def expected(tmp_path):
    edges = edges_of(vcf=write_vcf(tmp_path / "plain.vcf", records("G"), SAMPLES))
    assert 5 < len(edges) < 40
    return edges


@pytest.mark.parametrize(
    ("alternatives", "carried"),
    [
        pytest.param("G,<*>", (0, 1), id="any other allele, as VCF 4.3 spells it"),
        pytest.param("*,G", (0, 2), id="a deletion that spans the site, in no sample that is left"),
        pytest.param("G,T,<NON_REF>", (1, 2), id="nobody has REF"),
    ],
)
def test_listed_alleles_change_no_edge(alternatives, carried, expected, tmp_path):
    vcf = write_vcf(tmp_path / "p.vcf", records(alternatives, carried), SAMPLES)
    store(tmp_path / "p.graph", vcf=vcf)
    assert edges_of(vcf=vcf) == expected
    assert edges_of(graph=tmp_path / "p.graph") == expected


@needs_plink
def test_an_allele_whose_only_carrier_is_not_kept_changes_no_edge(expected, tmp_path):
    with_carrier = [(*record[:5], [*record[5], "0/2"]) for record in records("G,T")]
    vcf = write_vcf(tmp_path / "p.vcf", with_carrier, [*SAMPLES, "carrier"])
    prefix = plink(tmp_path / "p", "--vcf", vcf, "--make-pgen", program=PLINK2)
    keep = save(tmp_path, "\n".join(SAMPLES) + "\n")
    assert edges_of(pfile=prefix, keep=keep) == expected


def test_a_site_with_no_call_at_all_is_joined_to_its_window(tmp_path):
    uncalled = ("1", 200, "uncalled", "A", "G,T", ["./."] * len(SAMPLES))
    vcf = write_vcf(tmp_path / "p.vcf", [*records("G"), uncalled], SAMPLES)
    assert sum("uncalled" in edge for edge in edges_of(vcf=vcf)) == 12


def test_a_stored_pair_keeps_its_largest_defined_r2_and_its_undefined_one(tmp_path):
    # The only carrier of T is not called at the second variant.
    first = ("1", 100, "a", "A", "G,T", ["0/0", "0/0", "0/1", "1/1", "0/1", "0/2"])
    second = ("1", 200, "b", "A", "G", ["0/0", "0/0", "0/1", "1/1", "0/0", "./."])
    vcf = write_vcf(tmp_path / "p.vcf", [first, second], SAMPLES[:6])
    graph = tmp_path / "p.graph"
    store(graph, vcf=vcf)

    r2 = np.corrcoef([0, 0, 1, 2, 1], [0, 0, 1, 2, 0])[0, 1] ** 2
    (near_copies,) = [
        pairs
        for pairs in reference_of(graph=graph).near_copies(np.arange(2), 0.5, 1, Run())
        if len(pairs.first)
    ]
    assert near_copies.values.tolist() == [pytest.approx(r2)]
    assert edges_of(graph=graph, r2=0.99) == edges_of(vcf=vcf, r2=0.99) == {frozenset("ab")}

    # By the format, a pair may recur only in another row group.
    file = pq.ParquetFile(graph)
    by_group = [file.read_row_group(group)["r2"].to_pylist() for group in (1, 2)]
    assert by_group == [[pytest.approx(r2)], [pytest.approx(math.nan, nan_ok=True)]]
    assert cli_json("info", graph)["edges"] == 1
