#!/usr/bin/env bash
# Installs the committed project three ways, each into a clean environment, and uses it away from the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
git clone --quiet "$root" source
python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
for package in "$scratch"/dist/*.whl "$scratch"/dist/*.tar.gz "git+file://$root"; do
    cd "$(mktemp -d -p "$scratch")"
    python -m venv env
    env/bin/python -m pip install --quiet --no-cache-dir "$package" >install.log 2>&1 || { cat install.log; exit 1; }
    for step in init "fit config.yaml --seed 1" gof "evidence --lambda 1,2,4" report; do
        env/bin/alaam $step --quiet >/dev/null
    done
    test -s run.report.html
    echo "Passed: ${package##*/}"
done
