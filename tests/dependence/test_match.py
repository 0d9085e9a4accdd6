"""The matcher equals its oracle, and a panel that is filtered as it is read equals the whole."""

import random
import re

import numpy as np
import polars as pl
import pytest
from dependence.awkward_lines import KINDS, random_panel, random_study
from dependence.slow_matcher import Line, Outcome, slow_match

from depgraph_fdr import DataError, analyze
from depgraph_fdr.dependence import match as by_id
from depgraph_fdr.dependence.inputs import ReferenceFiles
from depgraph_fdr.dependence.match import VariantIndex, match_variants
from depgraph_fdr.files import streams
from depgraph_fdr.genome import matching
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.variant_files import read_variant_list
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.panel import panel as opening
from depgraph_fdr.panel.prefilter import Prefilter, read_panel_list
from depgraph_fdr.runtime import Progress, Run

from helpers import (
    PANEL,
    PLINK2,
    cli,
    linked_calls,
    needs,
    plink,
    read_table,
    slow,
    write_bed,
    write_table,
    write_vcf,
)


def write_bim(path, lines):
    rows = (f"{v.chromosome}\t{v.id}\t0\t{v.position}\t{v.second}\t{v.first}\n" for v in lines)
    path.write_text("".join(rows))
    return str(path)


def fast_match(folder, rows, tested, panel, mode, *, prefilters):
    """The match, with variants named by their lines in the panel's file."""
    run = Run()
    study = read_variant_list(write_bim(folder / "study.bim", rows), run)
    prefilter = Prefilter(study, None, run) if prefilters else None
    path = write_bim(folder / "panel.bim", panel)
    kept = read_panel_list(path, prefilter, run, counts_alleles=False)
    assert len(kept.variants) + sum(kept.variants.left_out.values()) == len(panel)

    variants = study.with_genome(Genome()).with_sites_from_ids()
    listed = kept.variants.with_genome(Genome()).with_sites_from_ids()
    match = match_variants(variants, np.array(tested), VariantIndex(listed), mode, run)
    indices, found = match.candidates(np.arange(len(rows)))
    said = " ".join(run.warnings + run.notes)
    verdicts = {"build mismatch": "builds differ", "IDs are at fault": "IDs at fault"}
    return Outcome(
        variant_of=np.where(match.found, kept.numbers_of(match.variant_of), -1).tolist(),
        candidates=[kept.numbers_of(found[indices == row]).tolist() for row in range(len(rows))],
        doubtful=match.doubtful.tolist(),
        other_alleles=match.other_alleles.tolist(),
        loose_count=count_in(said, r"(\d+) rows? matched on the other strand"),
        conflict_count=count_in(said, r"(\d+) rows?, the ID and the site"),
        verdict=next((verdict for words, verdict in verdicts.items() if words in said), None),
    )


def count_in(said, pattern):
    return sum(map(int, re.findall(pattern, said)))


@pytest.fixture
def small_steps(monkeypatch):
    """Blocks and batches of a few lines, and hashes that often collide."""
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(matching, "ROWS_AT_ONCE", 17)
    monkeypatch.setattr(by_id, "ROWS_AT_ONCE", 17)
    monkeypatch.setattr("depgraph_fdr.panel.prefilter._FEWEST_WORDS", 1)
    monkeypatch.setattr(by_id, "id_hashes", lambda ids: (ids.hash().to_numpy() % 5).view(int))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seeds", [range(5), slow(range(5, 100))], ids=["few", "many"])
@pytest.mark.usefixtures("small_steps")
def test_the_matcher_agrees_with_its_oracle(kind, seeds, tmp_path):
    for seed in seeds:
        rng = random.Random(f"{kind} {seed}")
        panel = random_panel(rng, 90)
        rows = random_study(rng, panel, kind)
        tested = [rng.random() < 0.9 for _ in rows]
        mode = ["auto", "auto", "id", "auto", "position"][seed % 5]
        prefilters = kind != "line for line" and seed % 4 != 3
        expected = slow_match(rows, tested, panel, mode)
        assert fast_match(tmp_path, rows, tested, panel, mode, prefilters=prefilters) == expected, (
            seed
        )


def test_what_is_kept_follows_the_study(tmp_path):
    size = 20_000
    write_bed(
        tmp_path / "p", np.zeros((size, 4), int), np.arange(size) // 5000 + 1, range(1, size + 1)
    )
    rows = {"SNP": ["v77", "mine"], "CHR": [0, 2], "BP": [0, 6001]}
    study = read_variant_list(str(write_table(tmp_path / "in.tsv", rows)), Run(1))
    prefilter = Prefilter(study, None, Run(1))
    path = str(tmp_path / "p.bim")
    kept = read_panel_list(path, prefilter, Run(1), counts_alleles=False)
    assert kept.numbers.tolist() == [0, 1, 2, 77, 5000, 6000, 10_000, 15_000]


@pytest.mark.usefixtures("small_steps")
def test_a_match_shows_its_progress(tmp_path):
    positions = np.arange(1, 301)
    for code in (1, 2):
        write_bed(tmp_path / f"chr{code}", np.zeros((300, 60), int), code, positions)
    lines = [Line(".", "1", position, "G", "A") for position in positions]
    shares = []
    run = Run(1, progress=Progress(lambda _, share: shares.append(share)))
    study = read_variant_list(write_bim(tmp_path / "study.bim", lines), run)
    shares.clear()

    files = ReferenceFiles(ReferenceOptions(bfile=(str(tmp_path / "chr{chr}"),)))
    listed = files.open(run, study).with_genome(Genome(), run).variants
    variants = study.with_genome(Genome())
    match_variants(variants, variants.has_position, VariantIndex(listed), "auto", run)
    assert len(set(shares)) > 3
    assert np.diff(shares).min() > -1e-9
    assert shares[-1] > 0.85


# Whole runs


@pytest.fixture
def both_ways(monkeypatch, tmp_path):
    """Runs with a whole panel and with a prefiltered one. They must end alike."""

    def ending(rows, options):
        try:
            result = analyze(pl.DataFrame(rows), output=tmp_path / "out.tsv", **options)
        except DataError as error:
            return str(error)
        said = result.summary["warnings"] + result.summary["notes"]
        return read_table(tmp_path / "out.tsv").rows(), said

    def run(rows, **options):
        monkeypatch.setattr(opening, "_WHOLE_UP_TO_BYTES_PER_ROW", np.inf)
        whole = ending(rows, options)
        monkeypatch.setattr(opening, "_WHOLE_UP_TO_BYTES_PER_ROW", 0)
        assert ending(rows, options) == whole
        return whole

    return run


def rows_at(chromosomes, positions):
    return {"CHR": chromosomes, "BP": positions, "P": [1e-9] * len(positions)}


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_line_that_lists_a_rows_id_is_not_left_out(separator, tmp_path, both_ways):
    calls = linked_calls(np.random.default_rng(0), 120, 60, stay=0.97)
    ids = [f"old{number}{separator}v{number}" for number in range(120)]
    panel = write_bed(tmp_path / "panel", calls, [1] * 120, np.arange(1, 121) * 100, ids)

    rows = {"SNP": [f"v{number}" for number in range(80, 120)], "P": [1e-9] * 40}
    table, _ = both_ways(rows, bfile=panel)
    assert sum("tested" in row for row in table) == 40


@needs("plink2")
def test_every_form_of_a_panel_gives_one_answer(tmp_path, both_ways):
    rng = np.random.default_rng(0)
    calls = linked_calls(rng, 120, 60, stay=0.97)
    chromosomes = np.repeat([1, 2], 60)
    positions = np.tile(np.arange(1, 61) * 100, 2)
    ids = np.array([f"v{number}" for number in range(120)])

    def panel_of(name, lines):
        return write_bed(
            tmp_path / name, calls[lines], chromosomes[lines], positions[lines], ids[lines]
        )

    whole = panel_of("whole", np.arange(120))
    for code in (1, 2):
        panel_of(f"chr{code}", np.flatnonzero(chromosomes == code))
    plink(tmp_path / "two", "--bfile", whole, "--make-pgen", "vzs", program=PLINK2)
    plink(tmp_path / "two", "--bfile", whole, "--export", "vcf", program=PLINK2)
    cli("graph", "--bfile", whole, "-o", tmp_path / "whole.graph")

    rows = rows_at(chromosomes[::3], positions[::3])
    expected, _ = both_ways(rows, bfile=whole)
    assert len({row[-1] for row in expected}) > 1
    for source in (
        {"bfile": panel_of("unsorted", rng.permutation(120))},
        {"bfile": tmp_path / "chr{chr}"},
        {"pfile": tmp_path / "two"},
        {"vcf": tmp_path / "two.vcf"},
        {"graph": tmp_path / "whole.graph"},
    ):
        assert both_ways(rows, **source)[0] == expected, source


@needs("plink2")
def test_variants_with_three_alleles_that_are_left_out(tmp_path, both_ways):
    rng = np.random.default_rng(0)
    records = []
    for number in range(30):
        alts = ["C,T", "C"][number % 2]
        alleles = rng.integers(3 - number % 2, size=(60, 2))
        calls = records[-8][5] if number >= 8 else [f"{a}/{b}" for a, b in alleles]
        records.append(("1", 100 * (number + 1), f"v{number}", "A", alts, calls))
    vcf = write_vcf(tmp_path / "p.vcf", records, [f"s{number}" for number in range(60)])
    plink(tmp_path / "p", "--vcf", vcf, "--make-pgen", program=PLINK2)
    rows = rows_at([1] * 5, [500, 600, 1300, 2200, 2900])
    assert both_ways(rows, pfile=tmp_path / "p")[0] == both_ways(rows, vcf=vcf)[0]


def test_the_panel_is_checked_beyond_the_variants_of_the_study(tmp_path, both_ways):
    calls = linked_calls(np.random.default_rng(0), 40, 60)
    positions = np.arange(1, 41) * 100
    rows = rows_at([1, 1], [500, 600])

    def panel_of(chromosomes, name="p", positions=positions, fam=None):
        return write_bed(tmp_path / name, calls, np.repeat(chromosomes, 20), positions, fam=fam)

    assert "20 variants" in " ".join(both_ways(rows, bfile=panel_of([1, 0]))[1])
    overlapping = [panel_of([1, 3]), panel_of([2, 3], "q")]
    assert "both hold chromosome 3" in both_ways(rows, bfile=overlapping)
    assert "v0 (1:100), v1 (1:200), v2" in both_ways(rows_at([2], [7]), bfile=panel_of([1, 3]))

    # Only its later variants show that 25 is not a human's XY.
    far = np.append(positions[:30], 50_000_000 + positions[30:])
    assert "not a human's" in " ".join(both_ways(rows, bfile=panel_of([1, 25], positions=far))[1])

    calls[20] = 0
    males = [f"s{number} s{number} 0 0 1 -9" for number in range(60)]
    on_23 = panel_of([1, 23], fam=males)
    assert "many heterozygous" in both_ways(rows_at([23], [2100]), bfile=on_23)


@needs("plink2")
def test_x_by_its_number_in_a_species_that_only_the_panel_states(tmp_path, both_ways):
    calls = linked_calls(np.random.default_rng(0), 20, 60)
    bed = write_bed(tmp_path / "p", calls, "X", np.arange(1, 21) * 100)
    females = [f"s{number} s{number} 0 0 2 -9\n" for number in range(60)]
    bed.with_suffix(".fam").write_text("".join(females))
    plink(tmp_path / "mouse", "--bfile", bed, "--chr-set", 19, "--make-pgen", program=PLINK2)
    table, _ = both_ways(rows_at([20, 20], [900, 1000]), pfile=tmp_path / "mouse")
    assert not any("not_in_ld" in row for row in table)


def test_a_panel_is_not_called_sparse_for_the_variants_that_were_left_out():
    ids = [f"rs{number}" for number in range(1000, 1020)] + [f"x{number}" for number in range(80)]
    study = pl.DataFrame({"SNP": ids, "P": 0.9})
    with pytest.raises(DataError, match="80 of") as refusal:
        analyze(study, bfile=PANEL)
    assert "--extract" not in str(refusal.value)
