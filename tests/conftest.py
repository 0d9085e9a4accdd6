import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from depgraph_fdr import analyze

from helpers import GWAS, PANEL, needs_shared, read_table, write_bed

SLOW_PROGRAMS = frozenset({"chromium", "multiqc", "snakemake"})

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """The quick suite needs no public data, browser or workflow engine."""
    for item in items:
        for mark in item.iter_markers("skipif"):
            programs = mark.kwargs.get("programs", ())
            if mark == needs_shared.mark or SLOW_PROGRAMS.intersection(programs):
                item.add_marker(pytest.mark.slow)
                break


@pytest.fixture(scope="session")
def gwas():
    return read_table(GWAS)


@pytest.fixture(scope="session")
def clean():
    """The main job on the simulated study."""
    return analyze(GWAS, bfile=PANEL)


@pytest.fixture
def small_panel(tmp_path):
    """v0 and v1 are in LD, as are v2 and v3; v4 and v5 are free."""
    free = np.random.default_rng(0).integers(3, size=(4, 200))
    return lambda chromosomes=1, positions=(100, 200, 300, 400, 500, 9_000_000), ids=None: (
        write_bed(tmp_path / "p", free[[0, 0, 1, 1, 2, 3]], chromosomes, positions, ids)
    )
