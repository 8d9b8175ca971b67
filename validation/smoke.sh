#!/usr/bin/env bash
# Uses the installed command in an empty folder.
set -euo pipefail
cd "$(mktemp -d)"
for step in init "fit config.yaml --seed 1" gof effects "evidence --lambda 1,2,4" report \
    "fit config.yaml --seed 1 -o tempered.h5 --set sampler.engine=tempered" "init school --example school"; do
    alaam $step --quiet >/dev/null 2>>warnings.txt || { cat warnings.txt >&2; exit 1; }
done
test -s run.report.html -a -s school/nodes.csv
rm -r "$PWD"
