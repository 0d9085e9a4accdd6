"""The commands whose outputs were recorded from release 0.1.0 (commit 40af971), and how its names were listed.

The files in `expected/` are never written again. A later release gets a folder of its own.
"""

import dataclasses
import inspect

RUN = "run testdata/gwas.tsv.gz"
PANEL = "--bfile testdata/panel"
EVERYTHING = (
    "bh,by,bonferroni,indbh1,indbh2,indbh-inf,su,su-pruned,calibrated,bh-stepdown,ebh,bygraph"
)

# Each writes the files that are named after an @.
COMMANDS = {
    "default": f"{RUN} {PANEL} -o @table.tsv --summary @summary.json --loci @loci.tsv --multiqc @trait_mqc.json",
    "everything": f"{RUN} {PANEL} --compare {EVERYTHING} --alpha-grid 0.01,0.1 --q-values --upper-bound --seed 3 "
    "--only-rejected -o @table.tsv --summary @summary.json",
    "no-graph": f"{RUN} --method by --only-rejected -o @table.csv --summary @summary.json",
    "ld": f"{RUN} --ld testdata/panel.ld --ld-variants testdata/panel.bim --r2 0.5 --only-rejected -o @table.tsv",
    "connect": f"run testdata/gwas2.tsv.gz {PANEL} --unmatched connect --match id --only-rejected -o @table.tsv",
    "blocks": f"{RUN} --block-size 50 --clique-region 1:1-400000 --alpha 0.1 --only-rejected -o @table.tsv",
    "band": f"{RUN} --band 20 --n-tests 9000 --only-rejected -o @table.tsv",
    "band-kb": f"{RUN} --band-kb 30 --method su --only-rejected -o @table.tsv --loci @loci.tsv",
    "explain": f"explain testdata/gwas.tsv.gz {PANEL} --variant rs1155 --json > @explain.json",
    "bounds": f"bounds {PANEL} --json > @bounds.json",
    "info": "info testdata/format-1.graph --json > @info.json",
    "simulate": "simulate adversarial --m 3,6 --replicates 50 --threads 1 -o @table.tsv",
}
EXIT_CODES = {
    f"{RUN} --band 3 --alpha 1e-30": 0,
    "run absent.tsv --band 3": 1,
    f"{RUN} --band 3 --p-col absent": 1,
    RUN: 2,
    f"{RUN} --band 3 --alpha 5": 2,
    f"{RUN} {PANEL} --time-limit 1e-9": 3,
}


def names():
    """Every flag with its choices and default, and every Python name with its parameters."""
    import depgraph_fdr
    from depgraph_fdr.cli.main import cli
    from depgraph_fdr.options import Options

    def plain(value):
        return value if isinstance(value, bool | int | float | str) else None

    def flag(option):
        choices = dict.fromkeys(getattr(option.type, "choices", ()), True)
        return {"default": plain(option.default), "repeats": option.multiple, "choices": choices}

    def parameters(function):
        return {
            name: {
                "place": None if each.kind == each.KEYWORD_ONLY else at,
                "default": repr(each.default),
            }
            for at, (name, each) in enumerate(inspect.signature(function).parameters.items())
            if each.kind != each.VAR_KEYWORD
        }

    def described(thing):
        if isinstance(thing, type) and issubclass(thing, Exception):
            return {
                "exit_code": thing.exit_code,
                "bases": {base.__name__: True for base in thing.__mro__},
            }
        return parameters(thing) if callable(thing) else {}

    return {
        "flags": {
            name: {
                text: flag(option)
                for option in command.params
                for text in option.opts
                if text.startswith("-")
            }
            for name, command in cli.commands.items()
        },
        "python": {name: described(getattr(depgraph_fdr, name)) for name in depgraph_fdr.__all__},
        "keywords": {field.name: plain(field.default) for field in dataclasses.fields(Options)},
    }
