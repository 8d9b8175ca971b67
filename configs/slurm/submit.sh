#!/usr/bin/env bash
# Fits a config as a job array, then merges the shards, then runs gof and evidence side by side.
# Usage: SHARDS=8 CPUS=4 bash submit.sh config.yaml [more sbatch options, such as --time=2:00:00]
# Every step can be requeued, and the script can be run again: finished work is kept.
set -euo pipefail
export CONFIG=${1:?name a config} SHARDS=${SHARDS:-4}
shift
submit=(sbatch --parsable --requeue --open-mode=append --export=ALL --cpus-per-task="${CPUS:-4}" --kill-on-invalid-dep=yes "$@")

# `exec` lets Slurm's SIGTERM reach alaam, which then saves a checkpoint.
fit=$("${submit[@]}" --job-name=fit --array="1-$SHARDS" --output=fit-%A_%a.out --wrap \
    'exec alaam fit "$CONFIG" --shard "$SLURM_ARRAY_TASK_ID/$SHARDS" -o "run.shard-$SLURM_ARRAY_TASK_ID-of-$SHARDS.h5"')
echo "fit ${fit%;*}"

# A shard that exits 3 stops the pipeline here. Read its log before going on by hand.
merge=$("${submit[@]}" --job-name=merge --dependency="afterok:${fit%;*}" --output=merge-%j.out --wrap \
    'exec alaam merge run.shard-*-of-"$SHARDS".h5 -o run.h5')
echo "merge ${merge%;*}"

for step in "gof run.h5" "evidence run.h5 --lambda 1,2,4"; do
    name=${step%% *}
    job=$("${submit[@]}" --job-name="$name" --dependency="afterok:${merge%;*}" --output="$name-%j.out" --wrap "exec alaam $step")
    echo "$name ${job%;*}"
done
