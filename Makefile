# Every target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard alaam_cli/_core/*.pyx alaam_cli/_core/*.pxd alaam_cli/_core/*.pxi alaam_cli/_core/*.h)
# BALAAM and ALAAMEE are the paths of the peers' checkouts, for `validate` and `bench`.
PEERS := $(if $(BALAAM),--balaam "$(BALAAM)") $(if $(ALAAMEE),--alaamee "$(ALAAMEE)")
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo paper test test-r lint validate bench test-slurm test-package test-versions test-platforms test-windows wheels docs clean

demo: .venv/installed
	$(BIN)/alaam fit configs/karate.yaml -o results/karate.h5 --seed 1 --force --format table
	$(BIN)/alaam gof results/karate.h5 --format table
	$(BIN)/alaam effects results/karate.h5 --format table
	$(BIN)/alaam evidence results/karate.h5 --lambda 1,2,4 --format table
	$(BIN)/alaam report results/karate.h5

paper: .venv/installed
	$(BIN)/python scripts/run_paper.py results/paper

test: .venv/built
	$(BIN)/pytest -n auto --dist worksteal -q

test-r: .venv/built
	bash r/check.sh

lint: .venv/built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint alaam_cli/_core
	for system in linux win32 darwin; do $(BIN)/mypy --platform $$system --cache-dir .mypy_cache/$$system || exit 1; done
	$(BIN)/lint-imports --no-cache

# PARTS picks some of the checks. One that fails does not stop the rest.
CHECKS := tests calibration coupling cases clustered articles groups waves gaps influence robustness levels meaning \
	spillover programmes fit_checks power spellings faults limits peers
validate: .venv/built
	@failed=; for part in $(or $(PARTS),$(CHECKS)); do \
		echo "== $$part"; \
		case $$part in \
			tests) $(BIN)/pytest -n auto --dist worksteal -q --thorough;; \
			peers) $(BIN)/python -u -m validation.peers $(PEERS);; \
			*) $(BIN)/python -u -m validation.$$part;; \
		esac || failed="$$failed $$part"; \
	done; \
	test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }

# PARTS picks some of the benchmarks.
bench: .venv/built .venv/installed-zig
	$(BIN)/python -m benchmarks $(PEERS) $(PARTS)

test-slurm: .venv/installed
	bash validation/slurm.sh

test-package: .venv/installed-zig
	bash validation/package.sh

# NEWEST is a Python of 3.12 or later, which ArviZ 1 needs.
test-versions:
	bash validation/versions.sh "$(PYTHON)" "$(or $(NEWEST),python3.13)"

test-platforms:
	bash validation/platforms.sh

test-windows: .venv/built .venv/installed-zig
	bash validation/windows.sh

# TAGS picks some of the wheels, as in TAGS=win_amd64.
wheels: .venv/installed-zig
	$(BIN)/python scripts/build_wheels.py dist $(TAGS)

# The generated pages, and then the site, in build/site.
docs: .venv/installed-dev
	$(BIN)/python scripts/generate_docs.py
	$(BIN)/mkdocs build --strict --quiet

clean:
	rm -rf .venv build dist results *.egg-info alaam_cli/_core/*.so alaam_cli/_core/*.c alaam_cli/_core/*.cpp

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q alaam_cli
	touch $@

.venv/installed-dev: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q alaam_cli
	touch $@ .venv/installed

.venv/installed-zig: scripts/zig_compiler.py .venv/installed-dev
	$(BIN)/python -m pip install --quiet "$$($(BIN)/python -c 'from scripts.zig_compiler import REQUIREMENT; print(REQUIREMENT)')"
	touch $@

# After the first install, only the kernels whose own files have changed are built again.
.venv/built: .venv/installed-dev $(KERNELS)
	$(BIN)/python setup.py --quiet build_ext --build-lib .
	touch $@ .venv/installed
