"""The rule for leads, and the identity that its proof rests on."""

from hypothesis import given, settings

import twins
from problems import ALPHA, problems, rejected


@settings(max_examples=200)
@given(problems(24))
def test_leads_equal_their_twin_and_meet_the_identity_of_the_proof(problem):
    p, edges = problem
    found = rejected(p, edges, "leads")

    def joined(i, j):
        return (min(i, j), max(i, j)) in edges

    assert found == set(
        twins.leads(sorted(range(len(p)), key=p.__getitem__), joined, p, ALPHA, len(p))
    )
    assert found <= rejected(p, edges, "indbh1")
    for i in found:
        assert (
            rejected(
                [0 if j == i else 1 if joined(i, j) else p[j] for j in range(len(p))],
                edges,
                "leads",
            )
            == found
        )
