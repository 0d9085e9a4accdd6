"""The commands and calls whose outputs were recorded from release 0.2.0 (commit 3cdb56e).

They run in a copy of `inputs/`, which holds 360 variants of the simulated study in testdata/ with
some made-up columns. That release wrote `optional-keys.graph`, by

    depgraph-fdr graph --bfile panel --keep keep.txt --chr-set 29 -o optional-keys.graph

The files in `inputs/` and `expected/` are never written again.
"""

RUN = "run study.tsv.gz"
PANEL = "--bfile panel"
EXPLAIN = f"explain study.tsv.gz {PANEL} --json"
OUT = "-o @table.tsv --summary @summary.json --leads @leads.tsv"
BRIEF = f"--only-rejected {OUT}"

# Each writes the files that are named after an @.
COMMANDS = {
    "genes": f"{RUN} {PANEL} --genes genes.bed {OUT} --loci @loci.tsv --name height "
    "--multiqc @trait_mqc.json",
    "leads": f"{RUN} {PANEL} --method leads --lead-kb 100 --alpha-grid 0.01,0.1 {BRIEF}",
    "tags": f"{RUN} {PANEL} --lead-tag-r2 0.5 --compare leads,bh {OUT}",
    "filters": f"{RUN} {PANEL} --filter INFO>0.6 --filter CHR!=3 --min-maf 0.05 "
    "--extract extract.txt.gz --exclude exclude.txt --exclude-region 1:1-1750000 " + OUT,
    "filtered-band": f"{RUN} --band 5 --filter INFO>0.7 {BRIEF}",
    "weight-column": f"{RUN} {PANEL} --weight-col W --q-values {OUT}",
    "weight-file": f"{RUN} --band-kb 30 --weights weights.tsv.gz {BRIEF}",
    "direction-column": f"{RUN} {PANEL} --direction PRIOR {OUT}",
    "direction-sign": f"{RUN} {PANEL} --direction + --beta-col BETA --effect-allele-col A1 {BRIEF}",
    "beta-and-se": f"{RUN} --block-column BLOCK --beta-col BETA --se-col SE {BRIEF}",
    "intervals": f"run regions.tsv {PANEL} --flank-kb 5 {OUT}",
    "intervals-band": f"run regions.tsv --start-col START --end-col STOP --band-kb 20 {OUT}",
    "vcf": f"{RUN} --vcf panel.vcf.gz --keep keep.txt --unmatched connect {BRIEF}",
    "several-files": f"run study{{chr}}.tsv.gz {PANEL} {OUT}",
    "several-sources": f"run study1.tsv.gz study2.tsv.gz {PANEL} --band-kb 40 {BRIEF}",
    "max-undecided": f"{RUN} {PANEL} --max-undecided 0.01 {BRIEF}",
    "stored": f"{RUN} --graph optional-keys.graph --lead-tag-r2 0.8 {BRIEF}",
    "info": "info optional-keys.graph --json > @info.json",
    "bounds": "bounds study.tsv.gz --graph optional-keys.graph --json > @bounds.json",
    "explain-rejected": f"{EXPLAIN} --variant rs1155 --compare leads,bh > @explain.json",
    "explain-weighted": f"{EXPLAIN} --variant rs3346 --weight-col W > @explain.json",
    "explain-direction": f"{EXPLAIN} --variant rs4098 --direction PRIOR > @explain.json",
    "explain-unmatched": f"{EXPLAIN} --variant rs1110 > @explain.json",
    "explain-interval": f"explain regions.tsv {PANEL} --variant G9 --json > @explain.json",
}

# The arguments of `analyze`: the summary statistics, and the keywords.
CALLS = {
    "defaults": ("study.tsv.gz", {"bfile": "panel"}),
    "no-graph": (["study1.tsv.gz", "study2.tsv.gz"], {"method": "by", "compare": "bh,bonferroni"}),
    "keywords": (
        "study.tsv.gz",
        {
            "vcf": ["panel.vcf.gz"],
            "r2": 0.3,
            "ld_window_kb": 200,
            "clique_region": "2:6300000-6350000",
            "filter": "INFO>0.55",
            "weight_col": "W",
            "genes": "genes.bed",
            "alpha": 0.1,
            "alpha_grid": [0.01],
            "compare": ["bh", "indbh2"],
            "lead_kb": 20,
            "threads": 1,
        },
    ),
}
