#!/usr/bin/env bash
# Installs the committed project three ways, each into a clean environment, and runs the tutorial with each.
# The wheel and the sdist are installed with no compiler on the path. The git URL is built by the system's own.
# WHEELS names a folder that already has the wheel.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$(python3 -c 'import sys; print(sys._base_executable)')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
quietly() { "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }; }
tag=manylinux_2_28_$(uname -m)

git clone --quiet "$root" source
quietly python3 -m build --sdist --no-isolation --outdir dist source
[ -n "${WHEELS:-}" ] || quietly python3 source/scripts/build_wheels.py dist "$tag"
wheel=$(echo "${WHEELS:-$scratch/dist}"/*"$tag".whl)

"$python" -m venv tools
quietly tools/bin/pip install abi3audit auditwheel uv
quietly tools/bin/abi3audit --strict "$wheel"
tools/bin/auditwheel show "$wheel" | tr '\n' ' ' | grep -qE 'following platform tag: +"manylinux_2_(1[0-9]|2[0-8])_'
mkdir bare
ln -s "$(command -v cat)" bare

# As the README does it
PATH=$scratch/bare UV_TOOL_DIR=$scratch/uv UV_TOOL_BIN_DIR=$scratch/uv-bin \
    quietly tools/bin/uv tool install --no-cache --python "$python" dist/*.tar.gz
PATH=$scratch/uv-bin "$python" "$root/validation/tutorial.py"
echo "Passed: the sdist, by uv, with no compiler"

"$python" -m venv from-wheel
PATH=$scratch/bare quietly from-wheel/bin/pip install "$wheel"
PATH=$scratch/from-wheel/bin "$python" "$root/validation/tutorial.py"
echo "Passed: ${wheel##*/}"

"$python" -m venv from-git
quietly from-git/bin/pip install --no-cache-dir "git+file://$root"
PATH=$scratch/from-git/bin "$python" "$root/validation/tutorial.py"
echo "Passed: the git URL"
