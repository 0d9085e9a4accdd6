"""The examples in docs/, run as they are written, on files whose names a shell would misread."""

import gzip
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from helpers import (
    DATA,
    ENVIRONMENT,
    GWAS,
    PANEL,
    ROOT,
    cli,
    needs,
    read_table,
    save,
    write_table,
)

WORKFLOWS = ROOT / "docs" / "workflows"
GWAS2 = DATA / "gwas2.tsv.gz"
TRAIT, OTHER, PREFIX = """it's "$HOME" 1.tsv.gz""", "b;c.tsv.gz", "a panel's"
STUDY_TABLES = {
    "--output": "findings.tsv",
    "--regions": "regions.bed",
    "--by-trait": "by_trait.tsv",
}


def run(command, folder, code=0, **variables):
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT | variables, capture_output=True, text=True
    )
    assert done.returncode == code, done.stderr
    return done


def assert_is_one_run_of_traits(study, files_by_trait, source):
    """The folder `study` has a report, and the very tables that `traits` writes."""
    expected = study.parent / "expected"
    expected.mkdir(exist_ok=True)
    rows = [f"{trait}\t{path}\n" for trait, path in files_by_trait.items()]
    sheet = save(expected, "trait\tsumstats\n" + "".join(rows), "sheet.tsv")
    outputs = [f"{flag}={expected / name}" for flag, name in STUDY_TABLES.items()]
    cli("traits", "--sheet", sheet, *source, *outputs)
    for name in STUDY_TABLES.values():
        assert (study / name).read_bytes() == (expected / name).read_bytes()
    assert set(read_table(study / "findings.tsv")["trait"]) == set(files_by_trait)
    assert "</html>" in (study / "report.html").read_text()


@pytest.fixture(scope="module", params=[False, True], ids=["panel", "stored graphs"])
def stored(request):
    return request.param


@pytest.fixture(scope="module")
def source(stored, tmp_path_factory):
    if not stored:
        return ["--bfile", PANEL]
    graph = tmp_path_factory.mktemp("source") / "whole.graph"
    cli("graph", "--bfile", PANEL, "-o", graph)
    return ["--graph", graph]


@pytest.fixture(scope="module")
def direct(source, tmp_path_factory):
    """The table of one plain run, whose columns also tell which rows are signals."""
    folder = tmp_path_factory.mktemp("direct")
    outputs = ["--leads", folder / "leads.tsv", "--signals", folder / "signals.tsv"]
    return cli("run", GWAS, *source, *outputs, text=False).stdout


@pytest.fixture
def folder(tmp_path):
    shutil.copy(GWAS, tmp_path / TRAIT)
    shutil.copy(GWAS2, tmp_path / OTHER)
    for suffix in (".bed", ".bim", ".fam"):
        shutil.copy(PANEL.with_suffix(suffix), tmp_path / (PREFIX + suffix))
    return tmp_path


@needs("snakemake", "multiqc")
@pytest.mark.slow
def test_snakemake_then_multiqc(folder, stored, source, direct, clean, gwas):
    for chromosome in "123":
        save(folder, gwas.filter(CHR=chromosome).write_csv(), TRAIT.replace("1", chromosome))
    example = (WORKFLOWS / "snakemake" / "config.yaml").read_text()
    names = {
        "testdata/panel": PREFIX,
        "testdata/gwas.tsv.gz": TRAIT.replace("1", "{chr}"),
        "testdata/gwas2.tsv.gz": OTHER,
    }
    config = re.sub(r"testdata/\S+", lambda path: json.dumps(names[path[0]]), example).replace(
        ": results", ": our [results]"
    )
    config = config.replace("stored_graphs: false", f"stored_graphs: {stored}")
    # UK Biobank's traits are numbers.
    config = config.replace("second:", "50:")
    snakemake = ["snakemake", "-s", WORKFLOWS / "snakemake" / "Snakefile", "--cores", "2"]
    snakemake += ["--configfile", "config.yaml"]
    save(folder, config.replace("  50:", f"  third: {json.dumps(OTHER)}\n  50:"), "config.yaml")
    run(snakemake, folder)
    results = folder / "our [results]"
    traits = {"first": GWAS, "50": GWAS2}
    assert_is_one_run_of_traits(results / "study", traits | {"third": GWAS2}, source)

    # A trait leaves the config, and its part stays behind.
    save(folder, config, "config.yaml")
    run(snakemake, folder)
    assert (results / "traits" / "third.part").exists()
    assert_is_one_run_of_traits(results / "study", traits, source)

    assert gzip.decompress((results / "traits" / "first.fdr.tsv.gz").read_bytes()) == direct
    assert read_table(results / "traits" / "first.leads.tsv")["lead"].equals(clean.leads["lead"])
    assert (results / "graphs").exists() == stored
    signals = read_table(results / "traits" / "first.signals.tsv")
    assert read_table(results / "traits.tsv")["signals"][0] == str(len(signals))
    across = dict(read_table(results / "traits.tsv").select("trait", "rejected").rows())
    assert across["first"] == str(clean.rejected.sum()) and list(across) == ["first", "50"]

    # MultiQC would take the brackets in the folder's name for a pattern.
    rows = [shutil.copy(results / "traits" / f"{trait}_mqc.json", folder) for trait in traits]
    run(["multiqc", "--no-version-check", "--no-ai", *rows], folder)
    table = read_table(next((folder / "multiqc_data").glob("multiqc_depgraph_fdr*.txt")))
    assert dict(zip(table[:, 0], table["indbh3"], strict=True)) == across


def sbatch(script, *arguments, folder, task="", code=0):
    command = ["bash", WORKFLOWS / "slurm" / f"{script}.sbatch", *arguments]
    return run(command, folder, code, SLURM_ARRAY_TASK_ID=task)


@pytest.mark.slow
def test_the_sbatch_scripts(folder, stored, source, direct, gwas):
    ld = "the graphs" if stored else PREFIX
    for chromosome in "123":
        write_table(folder / f"split.{chromosome}.tsv", gwas.filter(CHR=chromosome))
        if stored:
            sbatch("graphs", PREFIX, ld, folder=folder, task=chromosome)
    lines = [OTHER, f"{TRAIT}\tit's; named", "split.{chr}.tsv"]
    save(folder, "\n".join(lines), "list")
    for task in "123":
        sbatch("traits", "list", ld, "[out]", folder=folder, task=task)
    results = folder / "[out]"
    assert gzip.decompress((results / f"2.{TRAIT}.fdr.tsv.gz").read_bytes()) == direct

    sbatch("gather", "list", "[out]", folder=folder)
    traits = {"b;c": GWAS2, "it's; named": GWAS}
    assert_is_one_run_of_traits(results / "study", traits | {"split.{chr}.tsv": GWAS}, source)

    # A trait leaves the list, and its part stays behind.
    save(folder, "\n".join(lines[:2]) + "\n\n", "list")
    sbatch("gather", "list", "[out]", folder=folder)
    assert_is_one_run_of_traits(results / "study", traits, source)


@pytest.mark.slow
def test_sbatch_gathers_no_part_of_an_older_file_or_of_a_failed_task(folder):
    save(folder, f"{OTHER}\n", "list")
    sbatch("traits", "list", PREFIX, "out", folder=folder, task="1")
    part = folder / "out" / f"1.{OTHER}.part"
    os.utime(part, (0, 0))
    assert "Run task 1" in sbatch("gather", "list", "out", folder=folder, code=1).stderr

    part.touch()
    sbatch("traits", "list", "no such panel", "out", folder=folder, task="1", code=1)
    assert "Run task 1" in sbatch("gather", "list", "out", folder=folder, code=1).stderr


@pytest.mark.parametrize("block", ["script", "stub"])
@pytest.mark.slow
def test_the_command_lines_of_the_nextflow_modules(block, tmp_path, stored, source, direct, gwas):
    """Nextflow itself is not run: the variables of its config and modules are filled in here."""
    ld_settings = "--r2 0.2 --ld-window-kb 1000"
    settings = {"GRAPH": ld_settings, "RUN": "--alpha 0.05 --method indbh3", "GATHER": ""}
    ld = "--graph 'graphs/*.graph'" if stored else f"--bfile panel {ld_settings}"

    def process(name, **values):
        module = (WORKFLOWS / "nextflow" / "modules" / "depgraphfdr" / name / "main.nf").read_text()
        values = {key: shlex.quote(value) for key, value in values.items()} | {
            "task.cpus": "1",
            "ld": ld,
            "args": settings[name.upper()],
        }
        script = module.split(f"{block}:")[1].split('"""')[1].replace("\\\\", "\\")
        run(
            ["bash", "-euc", re.sub(r"\$\{(.+?)\}", lambda found: values[found[1]], script)],
            tmp_path,
        )
        assert all(
            list(tmp_path.glob(pattern)) for pattern in re.findall(r'path\("(.+?)"\)', module)
        )
        assert re.fullmatch(
            r"[\d.]+\n",
            run(["bash", "-c", re.search(r'eval\("(.+?)"\)', module)[1]], tmp_path).stdout,
        )

    for kind in ("bed", "bim", "fam"):
        (tmp_path / f"panel.{kind}").symlink_to(f"{PANEL}.{kind}")
    (tmp_path / "sumstats").mkdir()
    for chromosome in "123":
        write_table(tmp_path / "sumstats" / f"part{chromosome}.txt", gwas.filter(CHR=chromosome))
    (tmp_path / "graphs").mkdir()
    for chromosome in "123":
        process("graph", prefix=f"chr{chromosome}", chr=chromosome)
        (tmp_path / f"chr{chromosome}.graph").rename(
            tmp_path / "graphs" / f"part{chromosome}.graph"
        )
    process("run", prefix=TRAIT)
    assert gzip.decompress((tmp_path / f"{TRAIT}.fdr.tsv.gz").read_bytes()) == (
        direct if block == "script" else b"\n"
    )

    (tmp_path / "parts").mkdir()
    (tmp_path / f"{TRAIT}.part").rename(tmp_path / "parts" / "trait1.part")
    process("run", prefix="50")
    (tmp_path / "50.part").rename(tmp_path / "parts" / "trait2.part")
    (tmp_path / "study").mkdir()
    process("gather", n_traits="2")
    for name in [*STUDY_TABLES.values(), "report.html"]:
        (tmp_path / name).rename(tmp_path / "study" / name)
    if block == "script":
        assert_is_one_run_of_traits(tmp_path / "study", {TRAIT: GWAS, "50": GWAS}, source)


# Stand-ins for the three things that traits.nf uses of Nextflow, and a call for each case.
GROOVY_CALLS = """
def error(message) { throw new IllegalStateException(message.toString()) }
def file(Map options, name) { new File(name) }
class Sheet {
    List rows
    def splitCsv(Map options) { rows }
}
def answers = new groovy.json.JsonSlurper().parse(new File('cases.json')).collect { given ->
    try {
        def traits = given[0] instanceof String
            ? traitsByFileName(given.collect { new File(it) }, ['2', '10'])
            : traitsInSheet(new Sheet(rows: given))
        traits.collectEntries { name, paths -> [name, paths*.toString()] }
    } catch (IllegalStateException stop) {
        'stops'
    }
}
println groovy.json.JsonOutput.toJson(answers)
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("groovy"), reason="not installed: groovy")
def test_nextflow_groups_files_into_traits_or_stops(tmp_path):
    def sheet(*rows):
        return [{"trait": trait, "sumstats": path} for trait, path in rows]

    cases = [
        (["g.tsv.gz", "g2.tsv.gz"], {"g.tsv": ["g.tsv.gz"], "g2.tsv": ["g2.tsv.gz"]}),
        (["t.chr10.tsv", "t.chr2.tsv"], {"t.tsv": ["t.chr2.tsv", "t.chr10.tsv"]}),
        (["chr02.t.tsv", "chr10.t.tsv"], {"t.tsv": ["chr02.t.tsv", "chr10.t.tsv"]}),
        (["a/t.tsv.gz", "b/t.tsv.gz"], "stops"),
        (["a/t.chr2.tsv", "b/t.chr10.tsv"], "stops"),
        (["t.1.tsv", "t.2.tsv"], "stops"),
        (["t_part1.tsv", "t_part2.tsv"], "stops"),
        (["t.tsv", "t.X.tsv"], "stops"),
        (["t.tsv", "t.tsv.gz"], "stops"),
        (["t.tsv", "t.chrX.tsv"], "stops"),
        (["t.autosomes.tsv", "t.chrX.tsv"], "stops"),
        (sheet(("50", "b/t"), ("u", "u"), ("50", "a/t")), {"50": ["b/t", "a/t"], "u": ["u"]}),
        (sheet(("t", "a"), ("t", "a")), "stops"),
        (sheet(("t", "")), "stops"),
        (sheet(("../t", "a")), "stops"),
        ([], "stops"),
    ]
    (tmp_path / "cases.json").write_text(json.dumps([given for given, _ in cases]))
    functions = (WORKFLOWS / "nextflow" / "traits.nf").read_text()
    (tmp_path / "check.groovy").write_text(functions + GROOVY_CALLS)
    answers = json.loads(run(["groovy", "check.groovy"], tmp_path).stdout)
    assert answers == [expected for _, expected in cases]
