name: depgraphfdr_graph
description: Store the LD graph of one chromosome of a panel
keywords: [gwas, false discovery rate, linkage disequilibrium]
tools:
  - depgraph-fdr:
      description: False discovery rate control that holds under linkage disequilibrium
      homepage: https://arxiv.org/abs/2506.24126 # the paper of the method, as the tool has no site
      licence: [MIT]
input:
  - - meta: { type: map, description: "For example [id: 'chr22']" }
    - chromosome: { type: string, description: The chromosome }
    - bed: { type: file, description: PLINK 1 genotypes }
    - bim: { type: file, description: Their variants }
    - fam: { type: file, description: Their samples }
output:
  graph:
    - - meta: { type: map, description: The input's meta map }
      - "*.graph": { type: file, description: The stored graph }
topics:
  versions:
    - - process: { type: string, description: The process }
      - tool: { type: string, description: The tool }
      - version: { type: eval, description: Its version }
