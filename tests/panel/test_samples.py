"""--keep-if chooses whom PLINK 2 does, and --keep reads names as the panel spells them."""

import numpy as np
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.panel.samples import plink_samples, sample_choice, vcf_samples
from depgraph_fdr.runtime import Run

from helpers import GWAS, PANEL, PLINK2, cli, cli_json, needs, outcome, plink, save

COLUMNS = {
    "SuperPop": ["EUR", "AFR", "EUR", "EAS", "NONE", "eur", "NONE"],
    "Age": ["30", "41.5", "-9", "NA", "0", "1e2", "nan", "30.0", "-3"],
    "Ill": ["1", "2", "0", "NA", "-9", "2", "1", "1"],
}
NAMES = [f"s{number}" for number in range(300)]


@pytest.fixture
def psam(tmp_path):
    lines = ["\t".join(["#IID", "PAT", "MAT", "SEX", *COLUMNS])]
    for number, name in enumerate(NAMES):
        father = "s1" if number == 0 else "0"
        cells = [values[number % len(values)] for values in COLUMNS.values()]
        lines.append("\t".join([name, father, "0", "2", *cells]))
    return save(tmp_path, "\n".join(lines) + "\n", "panel.psam")


def choice_of(**options):
    return sample_choice(ReferenceOptions(pfile=("panel",), **options), Run())


def samples_of(psam, **options):
    return plink_samples(str(psam), choice_of(**options), Run())


def used_names(psam, **options):
    return set(np.array(NAMES)[samples_of(psam, **options).is_used])


@needs("plink2")
@pytest.mark.parametrize(
    "condition",
    [
        *["SuperPop==EUR", "SuperPop == eur", "SuperPop=AFR", "SuperPop != EUR", "SuperPop<>EAS"],
        *["Age==30", "Age!=30", "Age<30", "Age <= 30", "Age>0", "Age>=-20"],
        *["Ill==case", "Ill==Control", "Ill==ctrl", "Ill==2"],
    ],
)
def test_keep_if_chooses_whom_plink_does(condition, psam, tmp_path):
    arguments = ["--psam", psam, "--keep-if", condition, "--keep-founders", "--write-samples"]
    plink(tmp_path / "kept", *arguments, program=PLINK2)
    expected = set((tmp_path / "kept.id").read_text().split()[1:])
    assert used_names(psam, keep_if=condition) == expected


@pytest.mark.parametrize("status", ["case", "control"])
def test_an_unknown_status_passes_only_not_equal(status, psam):
    """As PLINK's help says. Its release 2.00a3.5 does otherwise, and keeps the cases for !=case."""
    others = set(NAMES[1:]) - used_names(psam, keep_if=f"Ill=={status}")
    assert used_names(psam, keep_if=f"Ill!={status}") == others


def test_conditions_combine_with_each_other_and_with_keep(psam, tmp_path):
    european = used_names(psam, keep_if="SuperPop==EUR")
    african = used_names(psam, keep_if="SuperPop==AFR")
    old = used_names(psam, keep_if="Age>35")
    either = used_names(psam, keep_if="SuperPop==EUR || SuperPop==AFR && Age>35")
    assert either == european | (african & old)

    keep = str(save(tmp_path, "\n".join(NAMES[:70]), "keep.txt"))
    assert used_names(psam, keep=keep, keep_if="SuperPop==EUR") == european & set(NAMES[:70])
    samples = samples_of(psam, keep=keep, keep_if="SuperPop==EUR")
    assert samples.description == "19 founders, by --keep keep.txt --keep-if SuperPop==EUR"
    assert samples.columns["SuperPop"].to_list() == ["EUR"] * 19


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("superpop==EUR", "no column 'superpop'.* SuperPop, Age, Ill"),
        ("SuperPop==SAS", r"no value 'SAS'. It has AFR \(43\), EAS \(43\), EUR \(86\), eur"),
        ("SuperPop>EUR", "holds categories"),
        ("Age==old", "holds numbers, from -3 to 100"),
        ("Ill==0", "control or case"),
        ("Ill>1", "== or !="),
        ("Age>500", "fewer than 2 founders in --keep-if 'Age>500'"),
    ],
)
def test_a_condition_that_does_not_fit_says_what_there_is(condition, message, psam):
    with pytest.raises(DataError, match=message):
        samples_of(psam, keep_if=condition)


@pytest.mark.parametrize("condition", ["", "EUR", "SuperPop==", "a==b c", "(a==b)", "a===b"])
def test_a_malformed_condition_is_refused(condition):
    with pytest.raises(UsageError, match="a column, an operator and a value"):
        choice_of(keep_if=condition)


def test_a_vcf_has_no_columns():
    with pytest.raises(UsageError, match="has no such columns"):
        analyze(GWAS, keep_if="SuperPop==EUR", vcf=PANEL)


def test_the_phenotype_of_a_fam_is_pheno1(tmp_path):
    lines = [f"f {name} 0 0 1 {1 + number % 2}\n" for number, name in enumerate(NAMES)]
    fam = save(tmp_path, "".join(lines), "panel.fam")
    assert used_names(fam, keep_if="PHENO1 == control") == set(NAMES[::2])


@needs("plink2")
def test_a_run_with_keep_if_is_that_of_the_smaller_panel(psam, tmp_path):
    whole = plink(tmp_path / "whole", "--bfile", PANEL, "--make-pgen", program=PLINK2)
    psam.replace(tmp_path / "whole.psam")
    arguments = ["--pfile", whole, "--keep-if", "SuperPop==EUR", "--make-pgen"]
    part = plink(tmp_path / "part", *arguments, program=PLINK2)
    result = analyze(GWAS, pfile=whole, keep_if="SuperPop==EUR")
    assert outcome(result) == outcome(analyze(GWAS, pfile=part))
    recorded = result.summary["inputs"]["graph"]
    assert recorded["keep_if"] == "SuperPop==EUR"
    assert "85 founders, by --keep-if SuperPop==EUR" in recorded["description"]

    stored = tmp_path / "eur.graph"
    cli("graph", "--pfile", whole, "--keep-if", "SuperPop==EUR", "-o", stored)
    assert cli_json("info", stored)["keep_if"] == {"condition": "SuperPop==EUR", "samples": 86}
    assert "86 kept by SuperPop==EUR" in cli("info", stored).stdout
    assert outcome(analyze(GWAS, graph=stored))[0] == outcome(result)[0]


@pytest.mark.parametrize("text", ["L1 wild\nL2\n", "sample\nL1 wild\nL2\n", "L1 wild,A\nL2,B\n"])
def test_a_listed_name_may_hold_a_blank(text, tmp_path):
    choice = choice_of(keep=str(save(tmp_path, text)))
    samples = vcf_samples("panel.vcf", ["L1", "L1 wild", "L2", "wild"], choice, Run())
    assert samples.is_used.tolist() == [False, True, True, False]
