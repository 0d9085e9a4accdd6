"""One open reference serves many traits, and each gets what it would get alone."""

import os
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from depgraph_fdr.dependence import match as matching
from depgraph_fdr.dependence.dependence import RowsToMatch, match_rows
from depgraph_fdr.dependence.inputs import GraphFiles
from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.alleles import coded
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.variant_files import read_variant_list
from depgraph_fdr.options import GraphOptions, ReferenceOptions
from depgraph_fdr.runtime import Run

from helpers import DATA, linked_calls, save, write_vcf
from internals import store

BIM = str(DATA / "panel.bim")
LD = str(DATA / "panel.ld")
MATRIX = str(DATA / "plink2" / "square0.unphased.vcor1.zst")


def trait(variants, genome=None, untested=()):
    tested = np.ones(len(variants), bool)
    tested[list(untested)] = False
    return RowsToMatch(variants.with_genome(genome or Genome()), tested, tested)


def traits_of(variants):
    """Each differs from the one before in one respect, or in none."""
    rows = np.arange(len(variants))
    ids = variants.ids.to_list()
    swapped = replace(variants, ids=pl.Series([ids[5], *ids[1:5], ids[0], *ids[6:]]))
    unnamed = replace(variants, ids=pl.Series([None, None, *ids[2:]]))
    triplets = coded(pl.Series(["AAA"] * len(ids)), pl.Series(["CCC"] * len(ids)))
    other_alleles = replace(unnamed, fetch_alleles=triplets.take)
    return [
        trait(variants),
        trait(swapped),
        trait(swapped),
        trait(swapped, untested=[0, 5]),
        trait(unnamed),
        trait(other_alleles),
        trait(variants.take(rows[3:])),
        trait(variants, Genome(22, "--chr-set")),
        trait(variants),
    ]


def outcome(contents, opening, rows):
    """The tested rows, their edges, and all messages."""
    run = Run(1)
    run.warnings += opening.warnings
    run.notes += opening.notes
    reference = contents.reference_for(rows.variants.genome, run)
    dependence = match_rows(rows, contents, reference, run)
    tested = np.flatnonzero(dependence.tested)
    dependence.load(tested)
    ordered, graph = dependence.graph(tested)
    first, second = np.triu_indices(min(len(ordered), 300), 1)
    return ordered.tolist(), graph.joins(first, second).tolist(), run.warnings, run.notes


def opened(reference, study=None):
    run = Run(1)
    options = GraphOptions(reference=ReferenceOptions(**reference))
    return GraphFiles(options, run).read(run, study), run


def vcf_with_a_constant_variant(folder):
    spellings = ["0/0", "0/1", "1/1"]
    dosages = linked_calls(np.random.default_rng(0), 30, 40, 0.8)
    dosages[7] = 0
    records = [
        ("1", 100 + number, f"v{number}", "A", "G", [spellings[each] for each in row])
        for number, row in enumerate(dosages)
    ]
    return str(write_vcf(folder / "p.vcf", records, [f"s{number}" for number in range(40)]))


def reference_and_variants(kind, folder):
    variants = read_variant_list(BIM, Run(1))
    if kind == "vcf":
        reference = {"vcf": (vcf_with_a_constant_variant(folder),)}
        return reference, opened(reference)[0].reference_for(Genome(), Run(1)).variants
    if kind == "matrix":
        return {"ld": (MATRIX,)}, read_variant_list(MATRIX.replace(".zst", ".vars"), Run(1))
    if kind == "graph":
        store(folder / "p.graph", ld=LD, ld_variants=BIM)
    references = {
        "bfile": {"bfile": (BIM.removesuffix(".bim"),)},
        "pairs": {"ld": (LD,)},
        "listed pairs": {"ld": (LD,), "ld_variants": (BIM,)},
        "graph": {"graph": (str(folder / "p.graph"),)},
        "edges": {"edges": (LD,)},
    }
    return references[kind], variants


@pytest.mark.parametrize(
    "kind", ["bfile", "vcf", "pairs", "listed pairs", "matrix", "graph", "edges"]
)
def test_each_trait_gets_what_it_gets_alone(kind, tmp_path):
    reference, variants = reference_and_variants(kind, tmp_path)
    contents, opening = opened(reference)
    from_opening = list(opening.warnings), list(opening.notes)
    warnings = []
    for rows in traits_of(variants):
        alone = outcome(*opened(reference, rows.variants), rows)
        assert outcome(contents, opening, rows) == alone
        warnings += alone[2]
    assert warnings
    assert (opening.warnings, opening.notes) == from_opening


def test_only_what_depends_on_the_trait_is_done_again(monkeypatch, tmp_path):
    reference, variants = reference_and_variants("bfile", tmp_path)
    contents, opening = opened(reference)
    calls = []

    def count_calls_of(name):
        original = getattr(matching, name)

        def counted(*arguments):
            calls.append(name)
            return original(*arguments)

        monkeypatch.setattr(matching, name, counted)

    for name in ("IdIndex", "SiteIndex", "match_variants"):
        count_calls_of(name)
    for rows in traits_of(variants)[:3]:
        outcome(contents, opening, rows)
    assert sorted(calls) == ["IdIndex", "SiteIndex", "match_variants", "match_variants"]


def test_a_warning_from_reading_pairs_reaches_every_trait(tmp_path):
    edges = save(tmp_path, "a\tb\nb\tc\n")
    variants = read_variant_list(BIM, Run(1)).take(np.arange(3))
    rows = trait(replace(variants, ids=pl.Series(["a", "b", "c"])))
    contents, opening = opened({"edges": (str(edges),)})
    for _ in range(2):
        assert "has no header" in outcome(contents, opening, rows)[2][0]


def test_edges_in_a_pipe_serve_one_trait_and_the_next_is_refused():
    variants = read_variant_list(BIM, Run(1)).take(np.arange(2))
    reading_end, writing_end = os.pipe()
    os.write(writing_end, "from\tto\n{}\t{}\n".format(*variants.ids).encode())
    os.close(writing_end)
    contents, opening = opened({"edges": (f"/dev/fd/{reading_end}",)})
    assert outcome(contents, opening, trait(variants))[1] == [True]
    with pytest.raises(DataError, match="not a pipe"):
        outcome(contents, opening, trait(variants))
    os.close(reading_end)


@pytest.mark.parametrize("kind", ["bfile", "pairs", "graph"])
def test_small_sets_of_the_loaded_rows_have_their_part_of_the_graph(kind, tmp_path):
    reference, variants = reference_and_variants(kind, tmp_path)
    rows = traits_of(variants)[1]  # rows 0 and 5 may each be two variants
    contents, run = opened(reference)
    dependence = match_rows(rows, contents, contents.reference_for(Genome(), run), run)
    loaded = np.arange(100)
    dependence.load(loaded)
    whole = dependence.graph(loaded)
    first, second = np.triu_indices(20, 1)
    for chosen in np.split(loaded, 5):
        part = dependence.graph(chosen)
        vertices = np.argsort(whole.rows)[part.rows]
        expected = whole.graph.joins(vertices[first], vertices[second])
        assert expected.any()
        assert part.graph.joins(first, second).tolist() == expected.tolist()
