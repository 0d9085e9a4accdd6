"""What control_fdr takes, and what it refuses."""

import math

import igraph
import numpy as np
import pytest
from scipy import sparse

from depgraph_fdr import DataError, LimitError, UsageError, control_fdr

from problems import PAPER_GRAPH, rejected


def test_every_form_of_graph_is_taken():
    p, expected = [0.02, 0.02, 0.01, 0.02, 0.04], {0, 1, 2, 3}
    untidy = [*PAPER_GRAPH, (1, 0), (3, 3), (2, 4)]
    matrix = sparse.coo_array((np.ones(len(untidy)), np.transpose(untidy)), shape=(5, 5))
    for graph in (
        untidy,
        np.array(untidy, float),
        igraph.Graph(untidy, directed=True),
        matrix,
        sparse.csr_matrix(matrix),
    ):
        assert rejected(p, graph, "indbh", 0.05) == expected
    assert control_fdr([], []).rejected.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (([0.1, math.nan], []), DataError),
        (([0.1, 1.1], []), DataError),
        (([-0.1], []), DataError),
        (([[0.1]], []), DataError),
        (([0.1, 0.2], [(0, 2)]), DataError),
        (([0.1, 0.2], [(-1, 0)]), DataError),
        (([0.1, 0.2], [(0, 0.5)]), DataError),
        (([0.1, 0.2], np.eye(2, dtype=bool)), DataError),
        (([0.1, 0.2], igraph.Graph(3)), DataError),
        (([0.1, 0.2], sparse.eye(3)), DataError),
        ((["low"], []), DataError),
        (([0.1, 0.2], [(0, 1), (0,)]), DataError),
        (([0.1], None), UsageError),
        (([0.1], [], 0.05, "signals"), UsageError),
        (([0.1], [], 1.0), UsageError),
        (([0.1], [], 0.05, "indbh0"), UsageError),
    ],
)
def test_bad_arguments_are_refused(arguments, error):
    with pytest.raises(error):
        control_fdr(*arguments)


@pytest.mark.parametrize("method", ["indbh3", "su", "indbh-inf", "calibrated", "su-pruned"])
def test_the_time_limit_gives_bounds_and_no_answer(method):
    with pytest.raises(LimitError, match=r"lies between \d and 5"):
        control_fdr([0.02, 0.02, 0.01, 0.02, 0.04], PAPER_GRAPH, method=method, time_limit=1e-9)
