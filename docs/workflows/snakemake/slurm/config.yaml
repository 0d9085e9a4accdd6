# A Snakemake profile. It needs: pip install snakemake-executor-plugin-slurm
executor: slurm
jobs: 50
latency-wait: 60
default-resources:
  mem_mb: 3000
  runtime: 30
  # slurm_partition: NAME
  # slurm_account: NAME
