"""Remake docs/validation.md by simulation: `make validate`.

Every number and verdict on the page is computed. Its words are in page.md.jinja.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import jinja2
import polars as pl

from helpers import ROOT, cli
from validation import (
    extensions,
    findings,
    loci,
    many_traits,
    markdown,
    real_ld,
    replication,
    signals,
)

HERE = Path(__file__).parent
DOCS = ROOT / "docs"
FILTERS = ("where", "without", "table", "exceeding", "span", "weaker_than_by")


def simulate(*arguments):
    printed = cli("simulate", *arguments, text=False).stdout
    return pl.read_csv(printed, separator="\t", null_values="NA", infer_schema_length=None)


def null_estimates():
    options = ["--methods", "bh,by,indbh1,indbh3,su", "--replicates", 4000]
    return pl.concat(simulate(preset, *options) for preset in ("adversarial", "negative-gaussian"))


def power_estimates():
    tables = []
    for preset in ("block-scattered", "band-clustered"):
        figure = DOCS / "images" / f"{preset}.png"
        tables.append(simulate(preset, "--replicates", 100, "--figure", figure))
    return pl.concat(tables)


def cut_off_estimates(panel):
    options = ["--replicates", 400, "--causal", real_ld.CAUSES, "--r2", "0.05,0.2,0.8,1"]
    return simulate("real-ld", "--bfile", panel, *options)


def all_estimates(folder):
    """Each experiment's table. One that `folder` already holds is not run again."""
    panel = real_ld.simulate_panel(folder / "panel")
    experiments = {
        "signal_counts": signals.signal_estimates,
        "studies": many_traits.study_estimates,
        "findings_shares": findings.findings_estimates,
        "replicated": replication.replication_estimates,
        "real_studies": replication.real_counts,
        "nulls": null_estimates,
        "power": power_estimates,
        "cut_offs": lambda: cut_off_estimates(panel),
        "leads": lambda: loci.locus_estimates(panel),
        "extended": lambda: extensions.extension_estimates(panel),
        "both_signs": extensions.both_signs_estimates,
    }
    tables = {}
    for name, experiment in experiments.items():
        path = folder / f"{name}.parquet"
        if not path.exists():
            print("simulating", name, file=sys.stderr)
            experiment().write_parquet(path)
        tables[name] = pl.read_parquet(path)
    return tables


def render(tables):
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
    for name in FILTERS:
        environment.filters[name] = getattr(markdown, name)
    template = environment.from_string((HERE / "page.md.jinja").read_text())
    experiments = (signals, findings, many_traits, replication, loci, extensions)
    modules = {module.__name__.rpartition(".")[2]: module for module in experiments}
    return template.render(**tables, **modules)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the estimates here, and reuse them")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        page = render(all_estimates(folder))
    (DOCS / "validation.md").write_text(page)


if __name__ == "__main__":
    main()
