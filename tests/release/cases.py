"""The commands whose outputs were recorded from release 0.1.0 (commit 40af971).

The files in `expected/` are never written again. A later release gets a folder of its own.
"""

RUN = "run testdata/gwas.tsv.gz"
PANEL = "--bfile testdata/panel"
EVERYTHING = (
    "bh,by,bonferroni,indbh1,indbh2,indbh-inf,su,su-pruned,calibrated,bh-stepdown,ebh,bygraph"
)

# Each writes the files that are named after an @.
COMMANDS = {
    "default": f"{RUN} {PANEL} -o @table.tsv --summary @summary.json --loci @loci.tsv "
    "--multiqc @trait_mqc.json",
    "everything": f"{RUN} {PANEL} --compare {EVERYTHING} --alpha-grid 0.01,0.1 --q-values "
    "--upper-bound --seed 3 --only-rejected -o @table.tsv --summary @summary.json",
    "no-graph": f"{RUN} --method by --only-rejected -o @table.csv --summary @summary.json",
    "ld": f"{RUN} --ld testdata/panel.ld --ld-variants testdata/panel.bim --r2 0.5 "
    "--only-rejected -o @table.tsv",
    "connect": f"run testdata/gwas2.tsv.gz {PANEL} --unmatched connect --match id "
    "--only-rejected -o @table.tsv",
    "blocks": f"{RUN} --block-size 50 --clique-region 1:1-400000 --alpha 0.1 "
    "--only-rejected -o @table.tsv",
    "band": f"{RUN} --band 20 --n-tests 9000 --only-rejected -o @table.tsv",
    "band-kb": f"{RUN} --band-kb 30 --method su --only-rejected -o @table.tsv --loci @loci.tsv",
    "explain": f"explain testdata/gwas.tsv.gz {PANEL} --variant rs1155 --json > @explain.json",
    "bounds": f"bounds {PANEL} --json > @bounds.json",
    "info": "info testdata/format-1.graph --json > @info.json",
    "simulate": "simulate adversarial --m 3,6 --replicates 50 --threads 1 -o @table.tsv",
}
# A run with no graph source exited with 2. That is not held: it was a refusal, which no working
# pipeline relies on, and a later release may run such a command.
EXIT_CODES = {
    f"{RUN} --band 3 --alpha 1e-30": 0,
    "run absent.tsv --band 3": 1,
    f"{RUN} --band 3 --p-col absent": 1,
    f"{RUN} --band 3 --alpha 5": 2,
    f"{RUN} {PANEL} --time-limit 1e-9": 3,
}
