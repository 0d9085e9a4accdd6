name: depgraphfdr_run
description: Test the summary statistics of one trait, genome-wide
keywords: [gwas, false discovery rate, linkage disequilibrium]
tools:
  - depgraph-fdr:
      description: False discovery rate control that holds under linkage disequilibrium
      homepage: https://arxiv.org/abs/2506.24126 # the paper of the method, as the tool has no site
      licence: [MIT]
input:
  - - meta: { type: map, description: "For example [id: 'height']" }
    - sumstats: { type: file, description: "Summary statistics, in one file or several" }
  - graphs: { type: file, description: "The stored graphs of all chromosomes, or [] with a panel" }
  - - bed: { type: file, description: "PLINK 1 genotypes, or [] with stored graphs" }
    - bim: { type: file, description: Their variants }
    - fam: { type: file, description: Their samples }
output:
  table:
    - - meta: { type: map, description: The input's meta map }
      - "*.fdr.tsv.gz": { type: file, description: The annotated table }
  summary:
    - - meta: { type: map, description: The input's meta map }
      - "*.summary.json": { type: file, description: Counts and warnings }
  leads:
    - - meta: { type: map, description: The input's meta map }
      - "*.leads.tsv": { type: file, description: The loci with an FDR guarantee }
  loci:
    - - meta: { type: map, description: The input's meta map }
      - "*.loci.tsv": { type: file, description: "Clumps, which have no guarantee" }
  report:
    - - meta: { type: map, description: The input's meta map }
      - "*.html": { type: file, description: The run report }
  multiqc:
    - - meta: { type: map, description: The input's meta map }
      - "*_mqc.json": { type: file, description: A row for MultiQC }
  signals:
    - - meta: { type: map, description: The input's meta map }
      - "*.signals.tsv": { type: file, description: "The distinct signals, strongest first" }
  part:
    - - meta: { type: map, description: The input's meta map }
      - "*.part": { type: file, description: What gather needs of this trait }
topics:
  versions:
    - - process: { type: string, description: The process }
      - tool: { type: string, description: The tool }
      - version: { type: eval, description: Its version }
