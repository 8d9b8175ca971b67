#!/usr/bin/env bash
# Runs the committed tests with the lowest versions that pyproject.toml allows, and with the newest.
# Usage: bash versions.sh OLDEST_PYTHON NEWEST_PYTHON
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$1" - "$root/pyproject.toml" >"$scratch/lowest.txt" <<'PINS'
import sys
import tomllib

with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
extras = [pin for name, pins in project["optional-dependencies"].items() if name not in ("test", "dev") for pin in pins]
print("\n".join([*project["dependencies"], *extras]).replace(">=", "=="))
PINS
touch "$scratch/newest.txt"
for kind in ${KINDS:-lowest newest}; do
    git clone --quiet "$root" "$scratch/$kind"
    cd "$scratch/$kind"
    if [ $kind = lowest ]; then "$1" -m venv .venv; else "$2" -m venv .venv; fi
    .venv/bin/pip install --quiet --constraint "../$kind.txt" --editable '.[test]' >log 2>&1 || { cat log; exit 1; }
    echo "The $kind:" "$(.venv/bin/python --version)" \
        $(.venv/bin/pip freeze | grep -iE '^(arviz|h5py|matplotlib|numpy|pandas|scipy)==')
    .venv/bin/pytest -n auto --dist worksteal -q --tb=short ${TESTS:-}
done
