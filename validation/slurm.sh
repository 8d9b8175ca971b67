#!/usr/bin/env bash
# Runs configs/slurm/submit.sh on a private one-node Slurm on loopback, and requeues a task while it samples.
# Needs root, and Debian's slurmd, slurmctld, slurm-client and munge.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
for tool in slurmctld slurmd sbatch munged; do
    command -v $tool >/dev/null || { echo "$tool is missing: apt-get install slurmd slurmctld slurm-client munge" >&2; exit 2; }
done
scratch=$(mktemp -d)
chmod 755 "$scratch"
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir state spool work
head -c 128 /dev/urandom >munge.key
chmod 400 munge.key
export SLURM_CONF=$scratch/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.socket,cred_expire=5
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=node NodeAddr=127.0.0.1 NodeHostname=$(hostname -s) CPUs=2 State=UNKNOWN
PartitionName=all Nodes=node Default=YES State=UP
CONF

await() {
    for _ in $(seq 600); do
        eval "$1" >/dev/null 2>&1 && return
        sleep 0.5
    done
    echo "Gave up waiting for: $1" >&2
    tail -n 20 "$scratch"/*.log "$scratch"/work/*.out >&2
    exit 1
}
munged --foreground --force --key-file=munge.key --socket="$scratch/munge.socket" --pid-file="$scratch/munge.pid" \
    --seed-file="$scratch/munge.seed" >munge.log 2>&1 &
await "test -S munge.socket"
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D -N node >slurmd.log 2>&1 &
await "sinfo -h -o %t | grep -x idle"

cd work
sed -e "s#\.\./data#$root/data#" -e 's/{seed: 1}/{seed: 1, engine: exchange, ess: 20000}/' \
    "$root/configs/simulated_classes_interaction.yaml" >config.yaml
array=$(SHARDS=3 CPUS=1 bash "$root/configs/slurm/submit.sh" config.yaml | awk '/^fit/ {print $2}')
await "test -e run.shard-1-of-3.h5"
scontrol requeue "${array}_1"
await "squeue -h -j ${array}_1 -o %t | grep -x PD && scontrol update JobId=${array}_1 StartTime=now"
await "test -z \"\$(squeue -h)\""
grep -h -e Interrupted -e Continuing "fit-${array}_1.out"
grep -q Continuing "fit-${array}_1.out"
if grep -q $'\e' ./*.out; then echo "The logs have escape codes." >&2; exit 1; fi
alaam fit config.yaml --shard 1/3 -o unbroken.h5 --quiet >/dev/null
cmp unbroken.chains.csv run.shard-1-of-3.chains.csv
alaam summary run.h5 --format table
python - <<'CHECK'
import h5py

with h5py.File("run.h5") as run:
    assert run["posterior/theta"].shape[0] == 12 and "gof" in run and "evidence" in run
CHECK
echo "Passed: three shards, one requeued with the draws of an unbroken run, then merge, gof and evidence."

draws=$(wc -l <run.chains.csv)
sed -i 's/ess: 20000/ess: 30000/' config.yaml
SHARDS=3 CPUS=1 bash "$root/configs/slurm/submit.sh" config.yaml >/dev/null
await "test -z \"\$(squeue -h)\""
grep -h "Extending the run in run.h5" merge-*.out
test "$(wc -l <run.chains.csv)" -gt "$draws"
python -c "import h5py; assert {'gof', 'evidence'} < set(h5py.File('run.h5'))"
echo "Passed: the same script, with a higher ess, extends the run."

mkdir ../imputed && cd ../imputed
alaam init --example school --quiet
python - <<'LONG'
import pandas as pd

nodes = pd.read_csv("nodes.csv")
gaps = nodes["id"] % 5 == 0
filled = [nodes.assign(age=nodes["age"].mask(gaps, nodes["age"].sample(frac=1, random_state=k).to_numpy())) for k in range(3)]
long = pd.concat([nodes.assign(age=nodes["age"].mask(gaps)), *filled], keys=range(4), names=[".imp", ".id"])
long.to_csv("nodes.csv", na_rep="NA")
LONG
IMPUTATIONS=3 CPUS=1 bash "$root/configs/slurm/imputations.sh" config.yaml >/dev/null
await "test -z \"\$(squeue -h)\""
alaam summary combined.h5 --format table 2>&1 | tee summary.out
grep -q "from 3 data sets" summary.out
echo "Passed: three imputations as an array, then combine."
