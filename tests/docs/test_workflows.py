"""The examples in docs/, run as they are written, on files whose names a shell would misread."""

import gzip
import json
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
TRAIT, OTHER, PREFIX = """it's "$HOME" 1.tsv.gz""", "b;c.tsv.gz", "a panel's"


def run(command, folder, **variables):
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module", params=[False, True], ids=["panel", "stored graphs"])
def stored(request):
    return request.param


@pytest.fixture(scope="module")
def direct(stored, tmp_path_factory):
    """The table of one plain run, whose columns also tell which rows are signals."""
    folder = tmp_path_factory.mktemp("direct")
    source = ["--bfile", PANEL]
    if stored:
        cli("graph", *source, "-o", folder / "whole.graph")
        source = ["--graph", folder / "whole.graph"]
    outputs = ["--leads", folder / "leads.tsv", "--signals", folder / "signals.tsv"]
    return cli("run", GWAS, *source, *outputs, text=False).stdout


@pytest.fixture
def folder(tmp_path):
    shutil.copy(GWAS, tmp_path / TRAIT)
    shutil.copy(DATA / "gwas2.tsv.gz", tmp_path / OTHER)
    for suffix in (".bed", ".bim", ".fam"):
        shutil.copy(PANEL.with_suffix(suffix), tmp_path / (PREFIX + suffix))
    return tmp_path


@needs("snakemake", "multiqc")
@pytest.mark.slow
def test_snakemake_then_multiqc(folder, stored, direct, clean, gwas):
    for chromosome in "123":
        save(folder, gwas.filter(CHR=chromosome).write_csv(), TRAIT.replace("1", chromosome))
    example = (WORKFLOWS / "snakemake" / "config.yaml").read_text()
    names = {
        "testdata/panel": PREFIX,
        "testdata/gwas.tsv.gz": TRAIT.replace("1", "{chr}"),
        "testdata/gwas2.tsv.gz": OTHER,
    }
    config = re.sub(r"testdata/\S+", lambda path: json.dumps(names[path[0]]), example).replace(
        ": results", ": our results"
    )
    config = config.replace("stored_graphs: false", f"stored_graphs: {stored}")
    # UK Biobank's traits are numbers.
    (folder / "config.yaml").write_text(config.replace("second:", "50:"))
    run(
        [
            "snakemake",
            "-s",
            WORKFLOWS / "snakemake" / "Snakefile",
            "--configfile",
            "config.yaml",
            "--cores",
            "2",
        ],
        folder,
    )
    results = folder / "our results"
    assert gzip.decompress((results / "traits" / "first.fdr.tsv.gz").read_bytes()) == direct
    assert read_table(results / "traits" / "first.leads.tsv")["lead"].equals(clean.leads["lead"])
    assert (results / "graphs").exists() == stored
    signals = read_table(results / "traits" / "first.signals.tsv")
    assert read_table(results / "traits.tsv")["signals"][0] == str(len(signals))
    across = dict(read_table(results / "traits.tsv").select("trait", "rejected").rows())
    assert across["first"] == str(clean.rejected.sum()) and list(across) == ["first", "50"]

    run(["multiqc", "--no-version-check", "--no-ai", results], folder)
    table = read_table(next((folder / "multiqc_data").glob("multiqc_depgraph_fdr*.txt")))
    assert dict(zip(table[:, 0], table["indbh3"], strict=True)) == across


@pytest.mark.slow
def test_the_sbatch_scripts(folder, stored, direct):
    for task in "123":
        run(
            ["bash", WORKFLOWS / "slurm" / "graphs.sbatch", PREFIX, "the graphs"],
            folder,
            SLURM_ARRAY_TASK_ID=task,
        )
    ld = "the graphs" if stored else PREFIX
    (folder / "list").write_text(f"{OTHER}\n{TRAIT}\n")
    run(
        ["bash", WORKFLOWS / "slurm" / "traits.sbatch", "list", ld, "out"],
        folder,
        SLURM_ARRAY_TASK_ID="2",
    )
    assert gzip.decompress((folder / "out" / f"2.{TRAIT}.fdr.tsv.gz").read_bytes()) == direct


@pytest.mark.parametrize("block", ["script", "stub"])
@pytest.mark.slow
def test_the_command_lines_of_the_nextflow_modules(block, tmp_path, stored, direct, gwas):
    """Nextflow itself is not run: the variables of its config and modules are filled in here."""
    ld_settings = "--r2 0.2 --ld-window-kb 1000"
    settings = {"GRAPH": ld_settings, "RUN": "--alpha 0.05 --method indbh3"}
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
