import pytest
from hypothesis import HealthCheck, settings

from depgraph_fdr import analyze

from helpers import GWAS, PANEL, read_table

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def gwas():
    return read_table(GWAS)


@pytest.fixture(scope="session")
def clean():
    """The main job on the simulated study."""
    return analyze(GWAS, bfile=PANEL)
