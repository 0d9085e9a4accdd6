import json

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr

from depgraph_fdr import analyze, control_fdr

from helpers import GWAS, PANEL, cli, linked_calls, needs_shared, slow, write_bed, write_table
from validation.replication import real_counts

COMPLEMENTS = str.maketrans("ACGT", "TGCA")
PALINDROMES = [("A", "T"), ("C", "G")]
ALLELES = [("A", "G"), ("C", "T"), ("A", "C"), ("G", "T"), ("C", "CAG"), *PALINDROMES]
CHROMOSOMES, PER_CHROMOSOME = 4, 60
WINDOW_KB = 10


def replicate(folder, findings, second, *flags):
    """The table and the summary. A data frame is written to a file first."""
    if isinstance(findings, pl.DataFrame):
        findings = write_table(folder / "findings.tsv", findings)
    if isinstance(second, pl.DataFrame):
        second = write_table(folder / "second.tsv", second)
    output, summary = folder / "out.tsv", folder / "out.json"
    cli("replicate", findings, second, "-o", output, "--summary", summary, *flags)
    table = pl.read_csv(output, separator="\t", null_values="NA", infer_schema_length=None)
    return table, json.loads(summary.read_text())


def said(summary, kind="notes"):
    return " ".join(summary[kind])


class World:
    """A panel, signals among its variants, and a second study that lacks half of all variants."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        size = CHROMOSOMES * PER_CHROMOSOME
        calls = linked_calls(rng, size, 120, stay=0.96, missing=0.02 * (seed % 2))
        is_reversed = (rng.random((size, 1)) < 0.5) & (calls >= 0)
        self.calls = np.where(is_reversed, 2 - calls, calls)  # of each variant's first allele
        self.alleles = [ALLELES[each] for each in rng.integers(len(ALLELES), size=size)]
        self.chromosomes = np.repeat(np.arange(1, CHROMOSOMES + 1), PER_CHROMOSOME)
        self.positions = np.cumsum(rng.integers(1, 6000, size))
        self.signals = rng.choice(size, 50, replace=False)
        self.first_z = rng.choice([-1, 1], size) * rng.uniform(5, 7, size)
        self.second_z = rng.normal(0, 3, size)
        self.in_second = rng.random(size) < 0.5

    def study(self, z, swaps=0.0, flips=0.0):
        signs, alleles = self._respelt(swaps, flips)
        effect, other = zip(*alleles, strict=True)
        return pl.DataFrame(
            {
                "variant": [f"v{index}" for index in range(len(z))],
                "chr": self.chromosomes,
                "pos": self.positions,
                "effect_allele": effect,
                "other_allele": other,
                "beta": signs * z / 10,
                "se": 0.1,
                "p": 2 * ndtr(-np.abs(z)),
            }
        )

    def findings(self, **changes):
        return self.study(self.first_z, **changes)[self.signals]

    def second(self, **changes):
        return self.study(self.second_z, **changes).filter(self.in_second)

    def panel(self, folder, swaps=0.0, flips=0.0):
        signs, alleles = self._respelt(swaps, flips)
        calls = np.where((signs[:, None] < 0) & (self.calls >= 0), 2 - self.calls, self.calls)
        prefix = write_bed(
            folder / "panel", calls, self.chromosomes, self.positions, alleles=alleles
        )
        return ["--bfile", prefix, "--ld-window-kb", WINDOW_KB]

    def _respelt(self, swaps, flips):
        signs = np.where(self.rng.random(len(self.alleles)) < swaps, -1, 1)
        alleles = [pair[::sign] for pair, sign in zip(self.alleles, signs, strict=True)]
        for index in np.flatnonzero(self.rng.random(len(alleles)) < flips):
            alleles[index] = tuple(each.translate(COMPLEMENTS)[::-1] for each in alleles[index])
        return signs, alleles

    def expected(self, same_strand):
        """Each signal's proxy, one-sided p and status, the obvious way."""
        rows = [self._look_up(signal, same_strand) for signal in self.signals]
        proxies, p, statuses = map(list, zip(*rows, strict=True))
        blocks = self.chromosomes[self.signals]
        edges = np.argwhere(blocks[:, None] == blocks)
        for index in np.flatnonzero(control_fdr(p, edges).rejected):
            statuses[index] = "replicated"
        return proxies, p, statuses

    def _look_up(self, signal, same_strand):
        def aligns(variant):
            return same_strand or self.alleles[variant] not in PALINDROMES

        def one_sided(z):
            return ndtr(-z * np.sign(self.first_z[signal]))

        if not aligns(signal):
            return None, 1, "ambiguous" if self.in_second[signal] else "absent"
        if self.in_second[signal]:
            return None, one_sided(self.second_z[signal]), "not_replicated"

        candidates = []
        for other in np.flatnonzero(self.chromosomes == self.chromosomes[signal]):
            distance = abs(self.positions[other] - self.positions[signal])
            both = self.calls[[signal, other]]
            r = np.corrcoef(both[:, (both >= 0).all(axis=0)])[0, 1]
            if self.in_second[other] and aligns(other) and distance <= 1000 * WINDOW_KB:
                candidates.append((-round(r * r, 12), distance, other, np.sign(r)))
        if not candidates or -min(candidates)[0] < 0.8:
            return None, 1, "absent"
        _, _, proxy, sign = min(candidates)
        return f"v{proxy}", one_sided(sign * self.second_z[proxy]), "not_replicated"


@pytest.fixture
def world():
    return World(0)


@pytest.mark.parametrize("same_strand", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, *map(slow, range(3, 20))])
def test_no_status_depends_on_how_any_file_writes_the_alleles(tmp_path, seed, same_strand):
    world = World(seed)
    changes = {"swaps": 0.5, "flips": 0 if same_strand else 0.5}
    second = world.second(**changes)
    second = [second, second.drop("variant"), second.drop("chr", "pos")][seed % 3]
    flags = [*world.panel(tmp_path, **changes), *["--same-strand"] * same_strand]
    table, summary = replicate(tmp_path, world.findings(**changes), second, *flags)

    proxies, p, statuses = world.expected(same_strand)
    assert table["status"].to_list() == statuses
    assert table["p_replication"].to_list() == pytest.approx(p, rel=1e-5)
    if "variant" in second.columns:
        assert table["proxy"].to_list() == proxies
    assert summary["signals"]["proxies"] == len(proxies) - proxies.count(None) > 0
    tested = table.drop_nulls("same_sign")
    assert ((tested["beta"] * tested["beta_second"] > 0) == tested["same_sign"]).all()
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    "effect",
    [
        {"OR": pl.col("beta").exp(), "p": "p"},
        {"Z": pl.col("beta") / pl.col("se")},
        {"beta": "beta", "se": "se"},
    ],
    ids=["ratio", "z", "no p"],
)
def test_any_signed_statistic_gives_the_direction(tmp_path, world, effect):
    second = world.second(swaps=0.5).select(pl.exclude("beta", "se", "p"), **effect)
    table, _ = replicate(tmp_path, world.findings(), second, *world.panel(tmp_path))
    assert table["status"].to_list() == world.expected(same_strand=False)[2]


def test_the_counts_are_those_of_the_table(tmp_path, world):
    table, summary = replicate(tmp_path, world.findings(), world.second())
    for key, rows in (("genome_wide", pl.col("p") < 5e-8), ("gained", pl.col("p") >= 5e-8)):
        own = table.filter(rows)
        for status, count in own["status"].value_counts().iter_rows():
            assert summary[key][status] == count
        assert summary[key]["same_sign_share"] == pytest.approx(own["same_sign"].mean())

    printed = cli("replicate", tmp_path / "findings.tsv", tmp_path / "second.tsv").stderr
    words = " ".join(printed.split())
    assert f"Replicated {summary['signals']['replicated']} of 50 signals" in words
    assert "share no samples" in words
    assert "Not replicated does not mean false" in words


def test_the_strand_of_the_other_signals_is_told(tmp_path, world):
    _, summary = replicate(tmp_path, world.findings(), world.second())
    assert ". 0 of " in said(summary)
    assert "give --same-strand" in said(summary)
    _, summary = replicate(tmp_path, world.findings(), world.second(flips=1), "--same-strand")
    assert "were on the other strand" in said(summary, "warnings")


@pytest.mark.parametrize("dropped", [("beta",), ("effect_allele", "other_allele")])
def test_with_no_direction_p_stays_two_sided(tmp_path, world, dropped):
    table, summary = replicate(tmp_path, world.findings(), world.second().drop(dropped))
    found = table.drop_nulls("p_second")
    assert found["p_replication"].equals(found["p_second"])
    assert summary["signals"]["ambiguous"] == summary["signals"]["sign_tested"] == 0
    assert "sign was not tested" in said(summary)


def test_an_effect_allele_in_doubt_is_warned_of(tmp_path, world):
    second = world.second().rename({"effect_allele": "ALT", "other_allele": "REF"})
    _, summary = replicate(tmp_path, world.findings(), second)
    assert "--effect-allele-col" in said(summary, "warnings")
    _, summary = replicate(tmp_path, world.findings(), second, "--effect-allele-col", "ALT")
    assert summary["signals"]["sign_tested"] > 0
    assert summary["warnings"] == []
    assert "has no effect" not in said(summary)


def test_top_hits_get_no_proxies_and_absent_signals_count(tmp_path, world):
    top_hits = world.second().filter(pl.col("p") < 0.01)
    table, summary = replicate(tmp_path, world.findings(), top_hits, *world.panel(tmp_path))
    assert summary["signals"]["proxies"] == 0
    assert "only top hits" in said(summary)
    assert set(table.filter(status="absent")["p_replication"]) == {1}

    findings = pl.DataFrame({"variant": ["a", "b", "c"]})
    second = pl.DataFrame({"SNP": ["a"], "P": [0.03]})
    assert replicate(tmp_path, findings, second)[1]["signals"]["replicated"] == 0
    assert replicate(tmp_path, findings[:1], second)[1]["signals"]["replicated"] == 1


def test_the_alleles_choose_among_rows_and_results_never_do(tmp_path):
    names = ["variant", "chr", "pos", "effect_allele", "other_allele", "beta", "p"]
    signals = [(f"rs{at}", at, 100, "A", "G", 1.0, 1e-9) for at in range(1, 7)]
    rows = [
        ("rs1", 1, 100, "A", "C", 1.0, 1e-20),
        ("rs1", 1, 100, "A", "G", 1.0, 0.9),
        ("rs2", 2, 100, "A", "G", 1.0, 1e-20),
        ("rs2", 2, 100, "A", "G", 1.0, 0.9),
        ("rs3", 3, 100, "A", "C", 1.0, 1e-20),
        ("other", 4, 100, "A", "C", 1.0, 1e-20),
        ("rs5", 5, 100, "A", "G", 1.0, None),
        ("rs60,rs6", 6, None, "G", "A", -1.0, 1e-20),
    ]
    findings, second = (pl.DataFrame(each, names, orient="row") for each in (signals, rows))
    table, summary = replicate(tmp_path, findings, second)
    expected = ["not_replicated", "ambiguous", "ambiguous", "absent", "absent", "replicated"]
    assert table["status"].to_list() == expected
    assert "--trait-col" in said(summary, "warnings")


def test_another_build_is_bridged_by_ids_or_else_named(tmp_path, world):
    expected, _ = replicate(tmp_path, world.findings(), world.second())
    moved = world.second().with_columns(pl.col("pos") + 1)
    table, summary = replicate(tmp_path, world.findings(), moved)
    assert table.equals(expected)
    assert "by their IDs alone" in said(summary)
    _, summary = replicate(tmp_path, world.findings(), moved.drop("variant"))
    assert "other IDs, or be on another genome build" in said(summary, "warnings")


@pytest.mark.parametrize("kept", [["variant"], ["chr", "pos"]])
def test_the_variants_alone_are_enough(tmp_path, world, kept):
    table, summary = replicate(tmp_path, world.findings().select(kept), world.second())
    assert (table["status"] != "absent").to_list() == world.in_second[world.signals].tolist()
    assert summary["gained"] is None


def test_inflation_divides_the_second_studys_chi_squares(tmp_path, world):
    table, _ = replicate(tmp_path, world.findings(), world.second(), "--inflation", 4)
    expected = 2 * ndtr(-np.abs(world.second_z[world.signals]) / 2)
    is_found = world.in_second[world.signals]
    assert table["p_second"].drop_nulls().to_numpy() == pytest.approx(expected[is_found], rel=1e-5)
    paths = [tmp_path / "findings.tsv", tmp_path / "second.tsv"]
    refusal = cli("replicate", *paths, "--inflation", "gc", code=1).stderr
    assert "needs the median of all the tests" in refusal


@pytest.mark.parametrize("name", ["findings.tsv", "findings.csv", "findings.parquet"])
def test_a_study_does_not_replicate_itself(tmp_path, name):
    result = analyze(GWAS, bfile=PANEL, findings=tmp_path / name, inflation=1.05)
    table, summary = replicate(tmp_path, tmp_path / name, GWAS)
    assert "statistics are the first's" in said(summary, "warnings")
    assert table.columns[:-8] == result.findings.columns
    assert table["variant"].equals(result.findings["variant"])


def test_every_cell_is_kept_and_an_earlier_replication_too(tmp_path, world):
    first, _ = replicate(
        tmp_path, world.findings().with_columns(note=pl.lit("007")), world.second()
    )
    given = (tmp_path / "findings.tsv").read_text().splitlines()
    written = (tmp_path / "out.tsv").read_text().splitlines()
    assert [line.rsplit("\t", 8)[0] for line in written] == given

    cli("replicate", tmp_path / "out.tsv", tmp_path / "second.tsv", "-o", tmp_path / "out.parquet")
    again = pl.read_parquet(tmp_path / "out.parquet")
    assert again["status_1"].equals(again["status"])
    assert again["beta"].equals(first["beta"])


def test_no_signals_give_an_empty_table(tmp_path, world):
    table, summary = replicate(tmp_path, world.findings()[:0], world.second())
    assert (len(table), table.columns[-1]) == (0, "status")
    assert summary["warnings"] == []


def test_several_traits_are_one_family_however_they_are_named(tmp_path, world):
    findings = world.findings().with_columns(trait=pl.Series(["a", "b"] * 24 + ["c", "c"]))
    studies = {"a": world.second(), "b": world.second().with_columns(-pl.col("beta"))}
    studies["unasked"] = world.second()
    for name, study in studies.items():
        write_table(tmp_path / f"{name}.gwas", study)
    long = pl.concat(study.with_columns(T=pl.lit(name)) for name, study in studies.items())
    sheet = {"trait": list(studies), "sumstats": [f"{name}.gwas" for name in studies]}
    write_table(tmp_path / "sheet.tsv", sheet)

    panel = world.panel(tmp_path)
    table, summary = replicate(tmp_path, findings, tmp_path / "{trait}.gwas", *panel)
    for second in (
        [tmp_path / "*.gwas"],
        [f"--sheet={tmp_path / 'sheet.tsv'}"],
        [long.sample(fraction=1, shuffle=True, seed=0), "--trait-col", "T"],
    ):
        assert replicate(tmp_path, findings, *second, *panel)[0].equals(table)

    _, p, statuses = world.expected(same_strand=False)
    is_tested = np.isin(statuses, ["replicated", "not_replicated"])
    is_tested &= (findings["trait"] != "c").to_numpy()
    p = np.where(findings["trait"] == "b", 1 - np.array(p), p)
    assert table["p_replication"].to_numpy() == pytest.approx(np.where(is_tested, p, 1), abs=1e-5)
    assert "lacks 1 of the 3 traits" in said(summary)
    refusal = cli("replicate", tmp_path / "findings.tsv", tmp_path / "second.tsv", code=1).stderr
    assert "--trait-col" in refusal


def test_one_traits_name_does_not_matter_and_its_files_are_one_study(tmp_path, world):
    findings = world.findings().with_columns(trait=pl.lit("height"))
    expected, _ = replicate(tmp_path, findings, world.second())
    for (chromosome,), rows in world.second().group_by("chr"):
        write_table(tmp_path / f"stature{chromosome}.gwas", rows)
    assert replicate(tmp_path, findings, tmp_path / "*.gwas")[0].equals(expected)
    long = world.second().with_columns(T=pl.lit("stature"))
    assert replicate(tmp_path, findings, long, "--trait-col", "T")[0].equals(expected)


@needs_shared
def test_real_studies():
    counts = real_counts().select("genome_wide", "gained").rows()
    assert counts == [("56 of 57", "35 of 35"), ("98 of 100", "30 of 37"), ("48 of 59", "24 of 44")]
