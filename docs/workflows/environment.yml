# From the root of the checkout: conda env create -f docs/workflows/environment.yml
name: depgraph-fdr
channels:
  - conda-forge
dependencies:
  - python=3.11 # the newest Python often has no wheels of our dependencies yet
  - pip
  - pip:
      - ../.. # conda runs pip in this file's folder
