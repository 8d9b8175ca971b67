#!/usr/bin/env bash
# Lints the R package, and runs R CMD check on it. Run it by `make test-r`, which installs the tool first.
# If the R on the path lacks something, it installs its own into build/, from conda-forge.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
own_r=$root/build/r-environment
packages=(bayesplot broom generics igraph jsonlite knitr lintr Matrix modelsummary network posterior processx
    rmarkdown roxygen2 testthat texreg withr)

has_everything() {
    command -v Rscript > /dev/null && command -v pandoc > /dev/null &&
        Rscript -e 'quit(status = !all(commandArgs(TRUE) %in% rownames(installed.packages())))' "${packages[@]}"
}

if ! has_everything; then
    export PATH=$own_r/bin:$PATH
    if ! has_everything; then
        if ! command -v micromamba > /dev/null; then
            echo "This needs micromamba; or else R and pandoc, with the packages ${packages[*]}." >&2
            exit 1
        fi
        rm -rf "$own_r"
        # shellcheck disable=SC2046
        micromamba create --yes --quiet --prefix "$own_r" --override-channels --channel conda-forge \
            r-base pandoc $(printf 'r-%s ' "${packages[@]}" | tr '[:upper:]' '[:lower:]')
    fi
fi

work=$root/build/r-check
rm -rf "$work"
mkdir -p "$work/repository/src/contrib" "$work/library"
touch "$work/repository/src/contrib/PACKAGES"
# An empty repository, so that the check asks no server.
echo "options(repos = c(CRAN = 'file://$work/repository'))" > "$work/profile.R"
export R_PROFILE_USER=$work/profile.R LANG=C.UTF-8 _R_CHECK_SYSTEM_CLOCK_=false
export ALAAM_PATH=$root/.venv/bin/alaam ALAAM_SHARED=$root/../shared
cd "$work"

R CMD build "$root/r"
R CMD INSTALL --library=library alaam_*.tar.gz
R_LIBS=$work/library Rscript -e 'found <- lintr::lint_package(commandArgs(TRUE)); print(found); quit(status = length(found) > 0)' "$root/r"
# The build has just run the vignette.
R CMD check --no-manual --no-vignettes alaam_*.tar.gz || { tail -n 60 alaam.Rcheck/tests/*.fail; exit 1; }
tail -n 12 alaam.Rcheck/tests/testthat.Rout
! grep -E '^Status:.*(WARNING|ERROR)' alaam.Rcheck/00check.log
