#!/usr/bin/env bash
# Installs the committed project on Windows, under Wine, as a user would. Then it runs the tutorial and the tests there.
# Needs x86-64 Linux and micromamba. On Debian, root gets Wine installed.
# PARTS picks some of: from_source from_wheel tests same_results. TESTS has arguments for pytest.
# WORK names a folder to keep Wine and Python in, between runs.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=${WORK:-$(mktemp -d)}
mkdir -p "$work"
export WINEPREFIX=$work/wine WINEDEBUG=-all LC_ALL=C.UTF-8
export WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml='  # NumPy crashes on Wine's own C runtime
drive=$WINEPREFIX/drive_c
trap 'wineserver --kill 2>/dev/null || true; [ -n "${WORK:-}" ] || rm -rf "$work"' EXIT

# Wine cannot give a program a Linux file as a standard stream, so each is a pipe.
on_windows() { : | wine "$@" 2>&1 | tr -d '\r'; }
quietly() { "$@" >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }; }

# Rust's libraries, such as the reader of workbooks, need a function of Windows 10 that Wine 8 lacks.
add_random_numbers() {
    local library=$drive/windows/system32/bcryptprimitives.dll
    [ ! -e "$library" ] || return 0
    cat >"$work/random.c" <<'C'
unsigned char SystemFunction036(void *buffer, unsigned long size);
__declspec(dllexport) int ProcessPrng(void *buffer, unsigned long long size) { return SystemFunction036(buffer, size); }
C
    quietly python -m ziglang cc -target x86_64-windows-gnu -shared -s "$work/random.c" -ladvapi32 -o "$work/random.dll"
    cp "$work/random.dll" "$library"
}

set_up() {
    if ! command -v wine >/dev/null; then
        quietly apt-get update
        quietly apt-get install --yes --no-install-recommends wine wine64
    fi
    if [ ! -e "$drive/Python/python.exe" ]; then
        quietly wine wineboot --init
        quietly wine winecfg -v win10
        CONDA_OVERRIDE_WIN=10 quietly micromamba create --yes --prefix "$drive/Python" --platform win-64 \
            --channel conda-forge python=3.11
    fi
    add_random_numbers
    # Keeps Wine running, or each command would start it again, and wait for its helpers to close the pipes.
    wineserver --kill 2>/dev/null || true
    wineserver --wait
    wineserver --persistent
    wine wineboot >/dev/null 2>&1
}

new_environment() {
    rm -rf "${drive:?}/$1"
    quietly on_windows 'C:\Python\python.exe' -m venv "C:\\$1"
}

install() { quietly on_windows "C:\\$1\\Scripts\\python.exe" -m pip install --no-compile "${@:2}"; }

clone() {
    rm -rf "${drive:?}/$1"
    git clone --quiet --config core.autocrlf=true "$root" "$drive/$1"  # as Git for Windows does
}

run_the_tutorial() {
    WINEPATH="C:\\$1\\Scripts" on_windows "C:\\$1\\Scripts\\python.exe" "Z:$root/validation/tutorial.py"
}

from_source() {
    new_environment source
    clone 'my clone'
    on_windows 'C:\source\Scripts\python.exe' -c \
        'import shutil, sys; sys.exit(any(map(shutil.which, ["cl", "cc", "gcc", "clang", "zig"])))'
    install source 'C:\my clone[formats]'
    run_the_tutorial source
    echo "Passed: the tutorial, from a source install with no compiler"
}

from_wheel() {
    local wheels=${WHEELS:-$work/dist}
    [ -n "${WHEELS:-}" ] || quietly python "$root/scripts/build_wheels.py" "$wheels" win_amd64
    new_environment wheel
    install wheel "Z:$(echo "$wheels"/*win_amd64.whl)"
    run_the_tutorial wheel
    echo "Passed: the tutorial, from the wheel"
}

# The tests import the package from a clone, which takes the kernels that `from_source` built.
tests() {
    local extra
    extra=$(python -c 'import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
extras = [names for extra, names in project["optional-dependencies"].items() if extra != "dev"]
print(*(name for names in extras for name in names if not name.startswith("alaam")), sep="\n")' "$root/pyproject.toml")
    echo "$extra" >"$drive/requirements.txt"
    install source --requirement 'C:\requirements.txt'
    clone tested
    cp "$drive"/source/Lib/site-packages/alaam_cli/_core/*.pyd "$drive/tested/alaam_cli/_core"
    [ ! -d "$root/../shared" ] || ln -sfn "$root/../shared" "$drive/shared"
    cd "$drive/tested"
    PYTHONPATH='C:\tested' on_windows 'C:\source\Scripts\python.exe' -m pytest -n "$(nproc)" --dist worksteal \
        -q -rfEs --tb=short ${TESTS:-}
    echo "Passed: the tests"
}

same_results() {
    rm -rf "$drive/seeds"
    cd "$root"
    python -m validation.same_results begin "$drive/seeds"
    cd "$drive/tested"
    PYTHONPATH='C:\tested' on_windows 'C:\source\Scripts\python.exe' -m validation.same_results finish 'C:\seeds'
    echo "Passed: the same seeds give the same results as on Linux"
}

set_up
for part in ${PARTS:-from_source from_wheel tests same_results}; do ($part); done
