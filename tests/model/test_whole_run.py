"""The program against a slow, obvious model of a whole run.

MODEL_CASES sets the number of random cases. `pending.py` lists those that are not drawn.
"""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, reject, settings
from model.cases import Unspecified
from model.comparison import check, edges_among, edges_in
from model.examples import EXAMPLES
from model.files import write_case
from model.strategies import cases

from depgraph_fdr import DepgraphError, analyze

CASES = int(os.environ.get("MODEL_CASES", "80"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_the_model_does(name):
    check(EXAMPLES[name])


@settings(max_examples=CASES, report_multiple_bugs=False)
@given(cases())
def test_a_run_gives_what_the_model_does(case):
    try:
        check(case)
    except Unspecified:
        reject()


@settings(max_examples=CASES // 4 + 1, report_multiple_bugs=False)
@given(cases())
def test_no_edge_depends_on_a_p_value(case):
    """The graph among BH's rejections is a part of the one that it has when BH rejects all."""
    options = {name: value for name, value in case.options.items() if name != "direction"}
    case = replace(case, options=options | {"method": "leads", "compare": ()})
    if not case.has_source:
        reject()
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


def _analyzed(case):
    with tempfile.TemporaryDirectory() as folder:
        study, keywords = write_case(case, Path(folder))
        return analyze(study, **keywords)
