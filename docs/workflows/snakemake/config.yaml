# Paths are relative to the folder in which Snakemake runs.
panel: testdata/panel # a PLINK 1 prefix; it may hold {chr}
chromosomes: [1, 2, 3]
traits: # each a file, a list of files, or a pattern with {chr}. Quote a name such as "050" or "1.10"
  first: testdata/gwas.tsv.gz
  second: testdata/gwas2.tsv.gz
stored_graphs: false # true computes the LD once for all traits, and gives fewer signals
r2: 0.2
window_kb: 1000
alpha: 0.05
method: indbh3
results: results
threads: 2
mem_mb: 3000
