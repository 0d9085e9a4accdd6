# From the root of the checkout: conda env create -f docs/workflows/environment.yml
name: depgraph-fdr
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - ../.. # conda runs pip in this file's folder
