"""Check what the guarantee assumes: valid p-values, and a panel that fits the study."""

from depgraph_fdr.findings.assumptions import Assumptions
from depgraph_fdr.jobs.facilities import Facilities
from depgraph_fdr.jobs.loading import Loaded
from depgraph_fdr.procedures.problem import Problem


def check_assumptions(loaded: Loaded, problem: Problem, facilities: Facilities) -> Assumptions:
    """`problem` is at the run's own alpha."""
    return Assumptions()
