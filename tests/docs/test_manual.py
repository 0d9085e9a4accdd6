"""The manual against the program: its commands, their output, its options and its links."""

import ast
import re

import pytest
from docs.shown_output import PAGES_WITH_OUTPUT, with_real_output

from depgraph_fdr import __version__, analyze
from depgraph_fdr.cli.main import cli as commands
from depgraph_fdr.fdr.methods import FAMILIES

from helpers import DATA, ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")


def flags_of(command):
    return {flag for option in command.params for flag in option.opts if flag.startswith("--")}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_WITH_OUTPUT, ids=lambda page: page.name)
def test_each_command_runs_and_prints_what_is_shown(page, tmp_path):
    shown = page.read_text()
    assert "```text" in shown
    assert shown == with_real_output(page, tmp_path), "`make manual` rewrites the output shown"


def test_the_demo_has_nothing_to_warn_of():
    demo = DATA / "demo"
    for sumstats in [*(demo / "gwas").iterdir(), demo / "second_study.tsv.gz"]:
        summary = analyze(sumstats, bfile=demo / "panel", genes=demo / "genes.bed").summary
        assert summary["warnings"] == summary["notes"] == []
        assert summary["inflation"]["lambda_gc"] == pytest.approx(1, abs=0.05)


def test_ci_runs_the_make_commands_of_the_readme():
    named = set(re.findall(r"\bmake ([a-z-]+)", (ROOT / "README.md").read_text()))
    lines = re.findall(r"(?m)^make ([a-z -]+)", (ROOT / ".ci" / "run").read_text())
    assert {"demo", "test", "test-all"} <= named
    assert {"demo", "test", "test-all"} <= set(" ".join(lines).split())


def test_the_reference_has_exactly_the_options_of_run():
    reference = (DOCS / "reference.md").read_text()
    options = reference[
        reference.index("## LD and other dependence") : reference.index("## The table")
    ]
    assert set(FLAG.findall(options)) == flags_of(commands.commands["run"])


def test_the_reference_has_the_defaults_of_run():
    reference = (DOCS / "reference.md").read_text()
    for option in commands.commands["run"].params:
        default = option.default
        if isinstance(default, str | float | int) and default not in (False, "-"):
            flag = next(each for each in option.opts if each.startswith("--"))
            written = f"{default:g}" if isinstance(default, float) else default
            assert re.search(rf"\| `{flag}\b[^|]*\| `?{written}`? \|", reference)


def test_the_manual_names_every_option_and_every_method():
    manual = "".join(page.read_text() for page in PAGES)
    for command in commands.commands.values():
        assert flags_of(command) <= set(FLAG.findall(manual))
    procedures = (DOCS / "guarantee.md").read_text()
    assert all(f"`{name}`" in procedures for name in FAMILIES)


def test_the_reference_names_every_key_of_the_summary(clean):
    reference = (DOCS / "reference.md").read_text()
    assert [key for key in clean.summary if f"`{key}`" not in reference] == []


def test_the_messages_that_the_manual_quotes_are_the_programs():
    texts = []
    for path in (ROOT / "src").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        texts += [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    messages = "\n".join(texts)

    page = (DOCS / "checks.md").read_text()
    table = page[page.index("## Common messages") : page.index("## Surprises")]
    first_cells = re.findall(r"(?m)^\| (.+?) \|", table)
    assert {cell for cell in first_cells if cell not in messages} == {"The message says"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        linked = page.parent / path if path else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors_of(linked), target


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", ["code.md", "contributing.md"])
def test_the_paths_that_a_contributor_is_sent_to_exist(name):
    files = [
        str(path) for folder in ("src", "tests", "docs") for path in (ROOT / folder).rglob("*")
    ]
    named = re.findall(r"[\w/]+\.py\b", (DOCS / name).read_text())
    assert [each for each in named if not any(file.endswith(f"/{each}") for file in files)] == []


def test_the_citation_has_the_version():
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
