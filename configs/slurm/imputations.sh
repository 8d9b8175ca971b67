#!/usr/bin/env bash
# Fits each imputation in a long-format attribute table as a job array, and then combines the fits.
# Usage: IMPUTATIONS=20 CPUS=4 bash imputations.sh config.yaml [more sbatch options, such as --time=2:00:00]
# Every step can be requeued, and the script can be run again: finished work is kept.
set -euo pipefail
export CONFIG=${1:?name a config} IMPUTATIONS=${IMPUTATIONS:?give their number}
shift
submit=(sbatch --parsable --requeue --open-mode=append --export=ALL --cpus-per-task="${CPUS:-4}" --kill-on-invalid-dep=yes "$@")

# For imputed ties, choose with network.keep or network.file instead.
fit=$("${submit[@]}" --job-name=impute --array="1-$IMPUTATIONS" --output=impute-%A_%a.out --wrap \
    'exec alaam fit "$CONFIG" --set "attributes.keep..imp=$SLURM_ARRAY_TASK_ID" -o "imputation-$SLURM_ARRAY_TASK_ID.h5"')
echo "fit ${fit%;*}"

combine=$("${submit[@]}" --job-name=combine --dependency="afterok:${fit%;*}" --output=combine-%j.out --wrap \
    'exec alaam combine $(seq -f imputation-%g.h5 "$IMPUTATIONS") -o combined.h5 --force')
echo "combine ${combine%;*}"
