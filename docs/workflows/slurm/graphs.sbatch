#!/usr/bin/env bash
# One task for each chromosome:  sbatch --array=1-22 graphs.sbatch PANEL_PREFIX GRAPH_FOLDER
#SBATCH --job-name=depgraph-graph
#SBATCH --cpus-per-task=2
#SBATCH --mem=3G
#SBATCH --time=30
set -euo pipefail
panel=$1 graphs=$2 chromosome=$SLURM_ARRAY_TASK_ID

mkdir -p -- "$graphs"
depgraph-fdr graph --bfile "$panel" --chr "$chromosome" -o "$graphs/chr$chromosome.graph"
