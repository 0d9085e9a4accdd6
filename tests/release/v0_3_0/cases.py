"""The commands and calls whose outputs were recorded from release 0.3.0 (commit 72d97aa).

They run beside the inputs of 0.2.0. `inputs/` adds that panel as a .pgen whose .psam has made-up
columns, and a made-up log of LD score regression.

The files in `inputs/` and `expected/` are never written again.
"""

RUN = "run study.tsv.gz"
PANEL = "--bfile panel"
EXPLAIN = "explain study.tsv.gz --json"
OUT = "-o @table.tsv --summary @summary.json --signals @signals.tsv"
BRIEF = f"--only-rejected {OUT}"

# Each writes the files that are named after an @.
COMMANDS = {
    "signals": f"{RUN} {PANEL} --genes genes.bed {OUT} --leads @leads.tsv --name height "
    "--multiqc @trait_mqc.json",
    "signals-csv": f"{RUN} {PANEL} --only-rejected -o @table.csv --signals @signals.csv",
    "signals-method": f"{RUN} {PANEL} --method signals --alpha-grid 0.01,0.1 {BRIEF}",
    "signal-rule": f"{RUN} {PANEL} --signal-kb 50 --signal-p 0.001 --lead-kb 5 {BRIEF}",
    "signals-weighted": f"{RUN} {PANEL} --weight-col W {BRIEF}",
    "signals-connect": f"{RUN} {PANEL} --unmatched connect {BRIEF}",
    "signals-band": f"{RUN} --band-kb 40 {BRIEF}",
    "signals-stored": f"{RUN} --graph optional-keys.graph {BRIEF}",
    "no-source": f"{RUN} {OUT}",
    "no-source-top-hits": f"{RUN} --n-tests 100000 --lead-kb 20 {BRIEF}",
    "inflation-number": f"{RUN} {PANEL} --inflation 1.2 {OUT}",
    "inflation-gc": f"{RUN} {PANEL} --inflation gc {BRIEF}",
    "inflation-log": f"{RUN} --inflation ldsc.log {BRIEF}",
    "keep-if": f"{RUN} --pfile labelled --keep-if Pop==north {BRIEF}",
    "keep-if-number": f"{RUN} --pfile labelled --keep-if Age>=40 {BRIEF}",
    "explain-signal": f"{EXPLAIN} {PANEL} --variant rs1155 > @explain.json",
    "explain-inflated": f"{EXPLAIN} {PANEL} --variant rs3346 --inflation 1.2 > @explain.json",
    "explain-no-source": f"{EXPLAIN} --variant rs1155 > @explain.json",
}

# The arguments of `analyze`: the summary statistics, and the keywords.
CALLS = {
    "no-source": ("study.tsv.gz", {}),
    "keywords": (
        "study.tsv.gz",
        {
            "pfile": "labelled",
            "keep_if": "Pop!=south",
            "inflation": 1.1,
            "signal_kb": 100,
            "signal_p": 0.01,
            "genes": "genes.bed",
        },
    ),
}
