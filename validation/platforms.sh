#!/usr/bin/env bash
# Runs the kernels' tests as clang builds them, and as gcc builds them for 64-bit ARM, with NEON, under qemu-user.
# Needs Debian 12 with its clang, gcc-aarch64-linux-gnu and qemu-user. ARM's Python is fetched into a scratch folder.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
quietly() { "$@" >"$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }; }
tests=(-q --tb=short -p no:cacheprovider tests/core tests/imputation/test_live.py::test_simulated_outcomes_and_a_walks_gain_against_enumeration)

by_clang() {
    git clone --quiet "$root" "$scratch/clang"
    cd "$scratch/clang"
    python3 -m venv .venv
    CC=clang quietly .venv/bin/pip install --editable '.[test]'
    grep -aq "clang version" alaam_cli/_core/lanes.*.so
    .venv/bin/pytest -n auto "${tests[@]}" tests/inference/likelihood tests/inference/simulation tests/inputs/test_networks.py
    echo "Passed: built by $(clang --version | head -n 1)"
}

on_arm() {
    git clone --quiet "$root" "$scratch/arm"
    cd "$scratch/arm"
    mkdir -p apt/{lists,archives}/partial system
    touch apt/status
    local system=$PWD/system apt=(
        -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::State=$PWD/apt"
        -o "Dir::State::status=$PWD/apt/status" -o "Dir::Cache=$PWD/apt" -o APT::Sandbox::User="$(id -un)"
    )
    quietly apt-get "${apt[@]}" update
    quietly apt-get "${apt[@]}" install --yes --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
    for package in apt/archives/*.deb; do dpkg-deb --extract "$package" system; done
    python3 -m venv tools
    quietly tools/bin/pip install cython "setuptools>=77"
    quietly tools/bin/pip install --target site --only-binary :all: --python-version 3.11 \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        click h5py hypothesis networkx numpy pandas psutil pytest pyyaml rich scipy setuptools
    cp -r tools/lib/python3*/site-packages/Cython tools/lib/python3*/site-packages/cython.py site
    find site/Cython -name '*.so' -delete  # the host's; Cython also runs as plain Python
    local python=(qemu-aarch64 -L "$system" -E "PYTHONPATH=$PWD/site" "$system/usr/bin/python3.11")
    quietly tools/bin/python setup.py --version  # writes the C, which is the same for every machine
    CPPFLAGS="-I$system/usr/include" quietly "${python[@]}" setup.py build_ext --inplace
    aarch64-linux-gnu-objdump -d alaam_cli/_core/lanes.*.so | grep -c 'addv.*\.4s' >/dev/null
    "${python[@]}" -m pytest "${tests[@]}"
    "${python[@]}" -m alaam_cli init club --quiet
    for engine in exact exchange tempered; do
        "${python[@]}" -m alaam_cli fit club/config.yaml -o $engine.h5 --seed 1 --set sampler.engine=$engine | cut -d, -f1-3
    done
    echo "Passed: on $("${python[@]}" -c 'import platform; print(platform.machine())'), under qemu-user"
}

for part in ${PARTS:-by_clang on_arm}; do ($part); done
