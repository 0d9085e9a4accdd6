#!/usr/bin/env bash
# Start a one-node Slurm on loopback, run the sbatch example and the Snakemake profile on it, and compare
# both with direct runs of `run` and `traits`. Needs root, and Debian's slurm-wlm and munge.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$work"' EXIT

head -c 1024 /dev/urandom >munge.key
chmod 600 munge.key
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
  --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2>munge.log &
daemons+=($!)

export SLURM_CONF=$work/slurm.conf
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=loopback
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=node Default=YES State=UP
CONF
# Snakemake's plugin drops the SLURM_ variables, so each client is told where its configuration is.
mkdir bin
for client in sacct sacctmgr sbatch scancel scontrol sinfo squeue srun; do
  printf '#!/usr/bin/env bash\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v "$client")" >"bin/$client"
done
chmod +x bin/*
export PATH=$work/bin:$PATH
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N node >slurmd.log 2>&1 &
daemons+=($!)
for _ in $(seq 30); do
  [ "$(sinfo -h -o %t 2>/dev/null)" != idle ] || break
  sleep 1
done
[ "$(sinfo -h -o %t)" = idle ] || { tail ./*.log; exit 1; }

ln -s "$root/testdata" testdata
examples=$root/docs/workflows

# The folder $1 must hold a report, and the tables that `traits` writes with the other arguments.
compare_with_traits() {
  depgraph-fdr traits "${@:2}" --quiet -o findings.tsv --regions regions.bed --by-trait by_trait.tsv
  for table in findings.tsv regions.bed by_trait.tsv; do
    cmp "$1/$table" "$table"
  done
  test -s "$1/report.html"
}

# Run the array on the panel or the graphs in $1, and gather it, into the folder $2.
scatter_and_gather() {
  traits=$(sbatch --parsable --array=1-2 "${@:3}" "$examples/slurm/traits.sbatch" list "$1" "$2")
  timeout 600 sbatch --wait --dependency="afterok:$traits" "$examples/slurm/gather.sbatch" list "$2" ||
    { tail slurm-*.out; exit 1; }
}

depgraph-fdr run testdata/gwas.tsv.gz --bfile testdata/panel --quiet -o direct.tsv \
  --leads direct.leads.tsv --signals direct.signals.tsv
depgraph-fdr graph --bfile testdata/panel -o whole.graph
depgraph-fdr run testdata/gwas.tsv.gz --graph whole.graph --quiet -o stored.tsv \
  --leads stored.leads.tsv --signals stored.signals.tsv

ls testdata/gwas.tsv.gz testdata/gwas2.tsv.gz >list
scatter_and_gather testdata/panel on_panel
zcat on_panel/*.gwas.tsv.gz.fdr.tsv.gz | cmp - direct.tsv
compare_with_traits on_panel/study 'testdata/gwas*.tsv.gz' --bfile testdata/panel

graphs=$(sbatch --parsable --array=1-3 "$examples/slurm/graphs.sbatch" testdata/panel "the graphs")
scatter_and_gather "the graphs" on_graphs --dependency="afterok:$graphs"
zcat on_graphs/*.gwas.tsv.gz.fdr.tsv.gz | cmp - stored.tsv
compare_with_traits on_graphs/study 'testdata/gwas*.tsv.gz' --graph whole.graph
echo "The sbatch scripts gave the tables of direct runs."

# This Slurm has no accounting database, so jobs are followed with squeue.
timeout 900 snakemake -s "$examples/snakemake/Snakefile" --configfile "$examples/snakemake/config.yaml" \
  --profile "$examples/snakemake/slurm" --slurm-status-command squeue --slurm-no-account \
  --slurm-init-seconds-before-status-checks 5 || { find .snakemake/slurm_logs results/logs -type f -exec tail -n 60 {} +; exit 1; }
zcat results/traits/first.fdr.tsv.gz | cmp - direct.tsv
compare_with_traits results/study --sheet "$examples/nextflow/samplesheet.csv" --bfile testdata/panel
echo "The Snakemake profile gave the tables of direct runs."
