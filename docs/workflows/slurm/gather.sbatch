#!/usr/bin/env bash
# Join the parts that traits.sbatch wrote, into RESULT_FOLDER/study:
#   sbatch --dependency=afterok:TRAITS_JOB gather.sbatch LIST RESULT_FOLDER
#SBATCH --job-name=depgraph-gather
#SBATCH --mem=3G
#SBATCH --time=30
set -euo pipefail
list=$1 results=$(realpath -- "$2")

# Thousands of paths would overflow a command line, and a glob of the results would find the parts
# of traits that have left the list. So today's parts are linked into a folder of their own.
parts=$(mktemp -d)
trap 'rm -r -- "$parts"' EXIT
while IFS=$'\t' read -r line sumstats _; do
  part=$results/$line.${sumstats##*/}.part
  if [ ! -e "$part" ] || [ "$sumstats" -nt "$part" ]; then
    echo "$part is missing, or older than $sumstats. Run task $line of traits.sbatch." >&2
    exit 1
  fi
  ln -s -- "$part" "$parts"
done < <(awk 'NF { print NR "\t" $0 }' "$list")

study=$results/study
mkdir -p -- "$study"
depgraph-fdr gather "$parts/*.part" --n-traits "$(awk NF "$list" | wc -l)" -o "$study/findings.tsv" \
  --regions "$study/regions.bed" --by-trait "$study/by_trait.tsv" --report "$study/report.html"
