"""The program against a slow, obvious model of a whole run.

MODEL_CASES sets the number of random cases.
"""

import math
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import assume, given, reject, seed, settings
from model.cases import Unspecified
from model.comparison import check, edges_among, edges_in
from model.examples import EXAMPLES
from model.files import write_case
from model.strategies import cases

from depgraph_fdr import DepgraphError, analyze

CASES = int(os.environ.get("MODEL_CASES", "80"))

# After its tenth case, Hypothesis mostly tries near-copies of earlier ones. So it starts afresh.
BATCH_SIZE = 10
BATCHES = math.ceil(CASES / BATCH_SIZE)


def for_drawn_cases(test, batch):
    limited = settings(max_examples=BATCH_SIZE, report_multiple_bugs=False)
    seed(batch)(limited(given(cases())(test)))()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_the_model_does(name):
    check(EXAMPLES[name])


@pytest.mark.parametrize("batch", range(BATCHES))
def test_a_run_gives_what_the_model_does(batch):
    def agrees(case):
        try:
            check(case)
        except Unspecified:
            reject()

    for_drawn_cases(agrees, batch)


@pytest.mark.parametrize("batch", range(math.ceil(BATCHES / 4)))
def test_no_edge_depends_on_a_p_value(batch):
    """The graph among BH's rejections is a part of the one that it has when BH rejects all."""

    def holds(case):
        assume(case.has_source)
        # A row against its direction is never rejected, however small its p-value.
        options = {name: value for name, value in case.options.items() if name != "direction"}
        case = replace(case, options=options | {"method": "indbh3", "compare": ()})
        tiny = [replace(row, p=row.p and "1e-20") for row in case.rows]
        try:
            with_all = _analyzed(replace(case, rows=tuple(tiny)))
        except DepgraphError:
            reject()
        as_drawn = _analyzed(case)

        rows, edges = edges_in(as_drawn)
        assert edges == edges_among(rows, edges_in(with_all)[1])
        assert as_drawn.tested.tolist() == with_all.tested.tolist()
        assert as_drawn.summary["leads"]["m"] == with_all.summary["leads"]["m"]

    for_drawn_cases(holds, BATCHES + batch)


def _analyzed(case):
    with tempfile.TemporaryDirectory() as folder:
        study, keywords = write_case(case, Path(folder))
        return analyze(study, **keywords)
