name: depgraphfdr_gather
description: Find the signals of many traits from their parts, with one FDR for the whole study
keywords: [gwas, false discovery rate, linkage disequilibrium]
tools:
  - depgraph-fdr:
      description: False discovery rate control that holds under linkage disequilibrium
      homepage: https://arxiv.org/abs/2506.24126 # the paper of the method, as the tool has no site
      licence: [MIT]
input:
  - parts: { type: file, description: The part of each trait }
  - n_traits: { type: integer, description: The number of all traits }
output:
  findings:
    - findings.tsv: { type: file, description: The study-wide signals }
  regions:
    - regions.bed: { type: file, description: The loci around them }
  by_trait:
    - by_trait.tsv: { type: file, description: A row for each trait }
  report:
    - report.html: { type: file, description: The report of the study }
topics:
  versions:
    - - process: { type: string, description: The process }
      - tool: { type: string, description: The tool }
      - version: { type: eval, description: Its version }
