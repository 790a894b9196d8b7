# Each target does its own set-up. It needs Python 3.11 or newer, with its headers, and a C compiler.
PYTHON ?= $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11, \
	$(shell $(name) -c 'import sys; sys.version_info >= (3, 11) and print(sys.executable)' 2>/dev/null)))
BIN := .venv/bin
FIRMWARE := $(shell find firmware_ext -name '*.pyx' -o -name '*.pxd')
BENCHMARKS := loop reading memory lateness closed_loop network accuracy process_bus modbus fleet flood

.PHONY: demo test test-kernel cross check benchmarks clean

demo: .venv/built
	$(BIN)/ied demo

# The tests start ied hundreds of times, which is slow without cached bytecode.
test: .venv/built .venv/with-test
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-kernel: .venv/built .venv/with-test
	$(BIN)/python tests/kernel/boot.py

cross: .venv/built
	.ci/cross

check: .venv/built .venv/with-test .venv/with-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH=$(BIN):$$PATH cython-lint $(FIRMWARE) $(wildcard tests/fuzz/*.pyx)
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/built .venv/with-test
	missed=0; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || missed=1; done; exit $$missed

clean:
	rm -rf .venv build *.egg-info
	find ied -name '*.so' -delete

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or newer is needed; install it, or set PYTHON=/path/to/it"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py | $(BIN)/pip
	@echo "Installing and compiling the firmware. This takes a minute or two, once."
	@$(BIN)/pip install --quiet 'setuptools>=77' 'Cython>=3.1'
	@$(BIN)/pip install --quiet --no-build-isolation --editable .
	@touch $@ .venv/built

# The install has just compiled it, the first time.
.venv/built: $(FIRMWARE) | .venv/installed
	@test -e $@ -a -z "$$(find $(FIRMWARE) -newer $@)" || $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

.venv/with-%: .venv/installed
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	@$(BIN)/pip install --quiet --requirement $@.txt
	@touch $@
