VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
SCRIPT := PYTHONPATH=tests "$(BIN)/python"

.PHONY: demo test test-slow test-all lint bench validate manual pictures testdata slurm-check install-check

demo: $(VENV)/.package
	"$(BIN)/depgraph-fdr" run testdata/demo/gwas/height.tsv.gz --bfile testdata/demo/panel \
		--genes testdata/demo/genes.bed -o results.tsv --findings findings.tsv --report report.html --plots figures

# The quick suite, for every change.
test: $(VENV)/.test
	"$(BIN)/pytest" -n auto -m "not slow"

# The rest: browsers, workflow engines, public data and long runs.
test-slow: $(VENV)/.test $(VENV)/.workflows
	"$(BIN)/pytest" -n auto -m slow

test-all: test test-slow

lint: $(VENV)/.lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

bench: $(VENV)/.bench
	$(SCRIPT) tests/bench/run.py $(PARTS)

validate: $(VENV)/.bench
	$(SCRIPT) -m validation.run

# Rewrites the output that the README and the tutorial show.
manual: $(VENV)/.test
	$(SCRIPT) tests/docs/shown_output.py

pictures: $(VENV)/.test
	$(SCRIPT) tests/manual/draw_pictures.py

testdata: $(VENV)/.test
	$(SCRIPT) tests/manual/simulate_testdata.py
	$(SCRIPT) tests/manual/simulate_demo.py

slurm-check: $(VENV)/.test $(VENV)/.workflows
	bash tests/manual/slurm.sh

install-check: $(VENV)/.test
	bash tests/manual/install.sh wheel sdist git lowest

$(VENV)/.package: pyproject.toml
	python3 -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.package
	"$(BIN)/pip" install --quiet --editable '.[$*]'
	touch $@

# In an environment of their own, since MultiQC would swap polars for its slower build.
$(VENV)/.workflows: $(VENV)/.package
	python3 -m venv "$(VENV)/workflows"
	"$(VENV)/workflows/bin/pip" install --quiet multiqc snakemake snakemake-executor-plugin-slurm
	ln -sf ../workflows/bin/multiqc ../workflows/bin/snakemake "$(BIN)/"
	touch $@
