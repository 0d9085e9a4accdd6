import numpy as np
import pytest
from fdr.slow_study_wide import Peak, slow_thresholds

from depgraph_fdr.fdr.study_wide import (
    NO_CHROMOSOME,
    StudyCandidates,
    is_within,
    study_wide_thresholds,
)


def top_hits(p, traits, chromosomes, trait_count, tests=1000):
    ones = np.ones(len(p))
    return StudyCandidates(0.05, trait_count, False, p, traits, chromosomes, tests * ones, ones)


@pytest.mark.parametrize("seed", range(150))
def test_thresholds_equal_the_recursion(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(25)
    trait_count = int(rng.integers(2, 6))
    traits = rng.integers(trait_count, size=count)
    chromosomes = rng.integers(NO_CHROMOSOME, rng.integers(1, 7), size=count)
    p = 0.05 / 1000 * 10 ** rng.uniform(-1.3, 0.5, count)

    peaks = [
        Peak(trait, None if chromosome == NO_CHROMOSOME else chromosome, value)
        for trait, chromosome, value in zip(traits, chromosomes, p, strict=True)
    ]
    expected = slow_thresholds(peaks, [1000] * trait_count, None, trait_count, 0.05)
    ours = study_wide_thresholds(top_hits(p, traits, chromosomes, trait_count))
    assert ours == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_p_value_that_equals_its_threshold_in_decimals_passes():
    candidates = top_hits(np.array([0.05 / 21]), np.array([0]), np.array([0]), 3, tests=7)
    assert is_within(candidates.p, study_wide_thresholds(candidates)).all()


def test_thousands_of_chromosomes():
    count = 5000
    each = np.arange(count)
    thresholds = study_wide_thresholds(top_hits(np.zeros(count), each % 2, each, 2))
    assert thresholds == pytest.approx(0.05 * count / (count + 1) * (count // 2) / 1000)
