"""The simulated panel whose LD several settings share."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.dependence.inputs import ReferenceFiles
from depgraph_fdr.ld.reference import Reference
from depgraph_fdr.runtime import Run
from depgraph_fdr.simulate.design import design_of
from depgraph_fdr.simulate.scenarios import RealLd, real_scenarios

from bench import make_genome
from helpers import write_bed

R2 = 0.2
CAUSES = 4


@dataclass(frozen=True)
class PanelScenarios:
    """`members` are the panel's variants that vary, which are the scenarios' hypotheses."""

    panel: Reference
    members: np.ndarray
    null: RealLd
    causal: RealLd


def simulate_panel(prefix):
    """Three ordinary segments of the benchmark's genome, as three chromosomes."""
    chromosomes, positions, calls = [], [], []
    for seed in (1, 2, 3):
        segment_positions, dosages, _ = make_genome.segment(seed)
        chromosomes.append(np.full(len(segment_positions), seed))
        positions.append(segment_positions)
        calls.append(dosages[:, : make_genome.PANEL].astype(np.int8))
    return write_bed(prefix, *map(np.concatenate, (calls, chromosomes, positions)))


def scenarios_of(prefix):
    design = design_of("real-ld", {"bfile": (str(prefix),), "r2": (R2,), "causal": CAUSES})
    panel = ReferenceFiles(design.panel, Run()).open_alone(Run())
    null, causal = real_scenarios(design, panel, Run())
    members = np.concatenate([chromosome.members for chromosome in null.chromosomes])
    return PanelScenarios(panel, members, null, causal)
