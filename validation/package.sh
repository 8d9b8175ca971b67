#!/usr/bin/env bash
# Installs the committed project three ways, each into a clean environment, and uses it away from the checkout.
# On Linux the wheel is repaired to manylinux, and is installed and used with no compiler on the path.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$(python3 -c 'import sys; print(sys._base_executable)')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
quietly() { "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }; }

git clone --quiet "$root" source
"$python" -m venv tools
quietly tools/bin/pip install build cibuildwheel
quietly tools/bin/python -m build --outdir dist source
for platform in linux macos; do
    echo "cibuildwheel would build:" $(tools/bin/cibuildwheel --print-build-identifiers --platform $platform source)
done
if [ "$(uname)" = Linux ]; then
    quietly tools/bin/pip install auditwheel patchelf
    PATH=$scratch/tools/bin:$PATH quietly auditwheel repair --wheel-dir repaired dist/*.whl
    rm dist/*.whl && mv repaired/*.whl dist
fi
mkdir bare
for tool in bash mktemp rm cat; do ln -s "$(command -v $tool)" bare; done

for package in "$scratch"/dist/*.whl "$scratch"/dist/*.tar.gz "git+file://$root"; do
    cd "$(mktemp -d -p "$scratch")"
    "$python" -m venv env
    (
        case $package in
        *.whl) PATH=$PWD/env/bin:$scratch/bare && if command -v cc gcc g++ clang; then exit 1; fi ;;
        *) PATH=$PWD/env/bin:$PATH ;;
        esac
        quietly pip install --no-cache-dir "$package"
        bash "$root/validation/smoke.sh"
    )
    echo "Passed: ${package##*/}"
done
