"""What LD and true signal can explain."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from depgraph_fdr.study.circularity import SIGN_WINDOWS, STRENGTH_WINDOWS, RowSample

EFFECTS = np.arange(0.05, 8, 0.05)[:, None]


def reach_of(window, measure):
    """The largest ratio, over all true effects, of what one can explain to the signal it shows.

    `measure` gives a row's result from its z. Under the null it has mean 0 and variance 1.
    """
    edge, far_edge = -ndtri(np.array([window.least_p, window.least_p_of_band]) / 2)
    z = np.linspace(-edge, edge, 2001)[:-1] + edge / 2000
    density = np.exp(-((z - EFFECTS) ** 2) / 2)
    mean = density @ measure(z) / density.sum(axis=1)

    def share_within(limit):
        return (ndtr(limit - EFFECTS) - ndtr(-limit - EFFECTS)).ravel()

    band_per_row = share_within(far_edge) / share_within(edge) - 1
    return (mean**2 / (band_per_row - window.null_band_per_row)).max()


@pytest.mark.parametrize("window", STRENGTH_WINDOWS)
def test_the_reach_of_signal_on_strength(window):
    def strength(z):
        return ((1 - 2 * ndtr(-abs(z))) / (1 - window.least_p) - 0.5) * np.sqrt(12)

    assert 0.9 * window.reach < reach_of(window, strength) <= window.reach


@pytest.mark.parametrize("window", SIGN_WINDOWS)
def test_the_reach_of_signal_on_signs(window):
    assert 0.9 * window.reach < reach_of(window, np.sign) <= window.reach


@pytest.mark.parametrize("copies", [1, 5, 40])
def test_rows_that_repeat_a_test_are_worth_one(copies):
    rng = np.random.default_rng(0)
    p = np.repeat(rng.random(1000), copies) + rng.random(1000 * copies) / 1e6
    assert RowSample(np.arange(len(p)), p).independent_tests() == pytest.approx(1000, rel=0.25)
