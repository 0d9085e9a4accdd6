"""r² from genotypes, against PLINK's."""

import math

import numpy as np
import pytest

from depgraph_fdr import DataError, analyze
from depgraph_fdr.panel import genotypes

from helpers import (
    GWAS,
    PANEL,
    PLINK2,
    degrees,
    linked_calls,
    listed_edges,
    needs_plink,
    plink,
    said,
    write_bed,
    write_vcf,
)
from internals import edges_of

ALL_PAIRS = ["--r2", "--ld-window", 99999]


@needs_plink
@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("chromosome", [1, "X", "Y"])
def test_panel_edges_equal_plinks(missing, chromosome, tmp_path, monkeypatch):
    monkeypatch.setattr(genotypes, "CALLS_PER_TILE", 1)
    rng = np.random.default_rng(5)
    fam = [f"f s{i} {'s0 s1' if i % 9 == 8 else '0 0'} {i % 3} -9" for i in range(240)]
    prefix = write_bed(
        tmp_path / "p",
        linked_calls(rng, 400, 240, 0.96, missing),
        chromosome,
        np.arange(1, 401) * 1000,
        fam=fam,
    )
    plink(prefix, "--bfile", prefix, *ALL_PAIRS, "--ld-window-kb", 15, "--ld-window-r2", 0.3)
    plink(tmp_path / "q", "--bfile", prefix, "--make-pgen", program=PLINK2)
    expected = listed_edges(tmp_path / "p.ld")
    assert len(expected) > 2000
    assert edges_of(bfile=prefix, r2=0.3, ld_window_kb=15) == expected
    assert edges_of(pfile=tmp_path / "q", r2=0.3, ld_window_kb=15) == expected


@needs_plink
def test_ties_at_the_threshold_are_edges(tmp_path):
    calls = np.random.default_rng(0).integers(3, size=(300, 6))
    prefix = write_bed(tmp_path / "p", calls[calls.std(axis=1) > 0][:280], 1, np.arange(1, 281))
    plink(prefix, "--bfile", prefix, *ALL_PAIRS, "--ld-window-r2", 0.25)
    assert listed_edges(tmp_path / "p.ld") > listed_edges(tmp_path / "p.ld", 0.250001)
    assert edges_of(bfile=prefix, r2=0.25) == listed_edges(tmp_path / "p.ld")


@needs_plink
def test_every_allele_of_a_multiallelic_variant_gives_edges(tmp_path):
    rng = np.random.default_rng(0)
    site = rng.choice(3, (200, 2), p=[0.55, 0.4, 0.05])
    rows = [
        ("m", "C,T", site),
        ("tags_second", "C", (site == 2) * 1),
        ("free", "C", rng.integers(2, size=(200, 2))),
    ]
    records = [
        (1, position, name, "A", alt, [f"{a}/{b}" for a, b in calls])
        for position, (name, alt, calls) in enumerate(rows, 1)
    ]
    write_vcf(tmp_path / "in.vcf", records, [f"s{number}" for number in range(200)])
    plink(tmp_path / "p", "--vcf", tmp_path / "in.vcf", "--make-pgen", "vzs", program=PLINK2)
    study = {"CHR": 1, "BP": [1, 2, 3], "A1": ["T", "C", "C"], "A2": "A"}
    assert degrees(tmp_path, study, pfile=tmp_path / "p") == [1, 1, 0]


@pytest.mark.parametrize("missing", [False, True])
def test_a_variant_that_does_not_vary_is_joined_to_its_window(missing, tmp_path):
    calls = np.random.default_rng(0).integers(3, size=(4, 200))
    calls[1] = 2
    calls[:, :3] = -9 if missing else calls[:, :3]
    rows = {"SNP": ["v0", "v1", "v2", "v3"]}
    prefix = write_bed(tmp_path / "p", calls, 1, [1, 2, 1_000_002, 1_000_003])
    assert degrees(tmp_path, rows, bfile=prefix) == [1, 2, 1, 0]
    assert degrees(tmp_path, rows, bfile=prefix, ld_window_kb=math.inf) == [1, 3, 1, 1]
    assert "undefined for 1 variant" in said(analyze(tmp_path / "in.tsv", bfile=prefix))


@needs_plink
def test_panels_by_chromosome(tmp_path, clean):
    for name, chromosome in {"1": 1, "2": 2, "3": 3, "copy": 1}.items():
        plink(tmp_path / f"chr{name}", "--bfile", PANEL, "--chr", chromosome, "--make-bed")
    for pattern in (
        str(tmp_path / "chr{chr}"),
        str(tmp_path / "chr?"),
        [tmp_path / f"chr{c}.bed" for c in "321"],
    ):
        assert analyze(GWAS, bfile=pattern).rejected.tolist() == clean.rejected.tolist()
    with pytest.raises(DataError, match="both hold chromosome 1"):
        analyze(GWAS, bfile=str(tmp_path / "chr*"))


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda data: data[:-1], "302 bytes.*need 303"),
        (".bed", lambda data: b"\x6c\x1b\x00" + data[3:], "variant-major"),
        (".bim", lambda data: data.replace(b"\t300\tA\tG", b""), "line 3"),
        (".fam", lambda data: data.replace(b" 0 0 0", b" a b 0"), "founders"),
    ],
)
def test_damaged_panels_are_refused(suffix, damage, message, tmp_path, small_panel):
    path = small_panel().with_suffix(suffix)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(DataError, match=message):
        degrees(tmp_path, {"SNP": ["v0"]}, bfile=tmp_path / "p")
