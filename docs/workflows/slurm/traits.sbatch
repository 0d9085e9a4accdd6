#!/usr/bin/env bash
# One task for each line of LIST, a path to summary statistics. Each task tests the whole genome.
# The file names the trait, unless a tab and a name follow the path.
#   sbatch --array=1-N traits.sbatch LIST PANEL_PREFIX RESULT_FOLDER
# A folder of stored graphs can stand in for the panel. It gives fewer signals.
#   sbatch --array=1-N --dependency=afterok:GRAPH_JOB traits.sbatch LIST GRAPH_FOLDER RESULT_FOLDER
#SBATCH --job-name=depgraph-run
#SBATCH --cpus-per-task=2
#SBATCH --mem=3G
#SBATCH --time=90
set -euo pipefail
list=$1 ld=$2 results=$3
IFS=$'\t' read -r sumstats name <<<"$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$list")"
[ -f "$sumstats" ] || name=${name:-$sumstats} # a pattern has no one file to name it
prefix=$results/$SLURM_ARRAY_TASK_ID.$(basename -- "$sumstats")

if [ -d "$ld" ] && [ ! -e "$ld.bed" ]; then
  ld_option=--graph=$ld/chr{chr}.graph
else
  ld_option=--bfile=$ld
fi

mkdir -p -- "$results"
rm -f -- "$prefix.part" # if this task fails, an earlier run's part must not stand in for it
depgraph-fdr run "$ld_option" ${name:+"--name=$name"} --part "$prefix.part" -o "$prefix.fdr.tsv.gz" \
  --signals "$prefix.signals.tsv" --leads "$prefix.leads.tsv" --summary "$prefix.json" -- "$sumstats"
