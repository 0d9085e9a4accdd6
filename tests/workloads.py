"""The p-values of the paper's timing settings, and their known counts at alpha 0.1."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

METHODS = ("bh", "indbh1", "indbh2", "indbh3")
# Hypotheses, the share of non-nulls, and the rejections of METHODS.
WORKLOADS = {
    "block-50k": (50_000, 0.1, (3532, 1983, 3030, 3385)),
    "block-200k": (200_000, 0.1, (13647, 7527, 11529, 12986)),
    "block-1m": (1_000_000, 0.01, (2791, 2425, 2627, 2713)),
    "band-clustered-10k": (10_000, 0.1, (490, 246, 406, 476)),
    "band-clustered-50k": (50_000, 0.1, (1854, 968, 1552, 1752)),
    "band-scattered-10k": (10_000, 0.1, (643, 390, 556, 622)),
    "band-scattered-200k": (200_000, 0.1, (13531, 8668, 12005, 13103)),
}


def write_workload(name, path):
    """Two-sided, signal 3. The correlation is 0.5 in blocks of 100, or 0.5 to the distance."""
    m, share, _ = WORKLOADS[name]
    rng = np.random.RandomState(1)  # the legacy stream never changes between numpy releases
    z = rng.standard_normal(m)
    if name.startswith("block"):
        z = (z + np.repeat(rng.standard_normal(m // 100), 100)) * 0.5**0.5
    else:
        z = lfilter([0.75**0.5], [1, -0.5], z)
    if "clustered" in name:
        centres = rng.randint(m, size=rng.poisson(share * m / 20))
        signals = np.repeat(centres, rng.poisson(20, len(centres)))
        signals = np.unique(signals + np.rint(rng.normal(0, 6, len(signals))).astype(int))
        signals = signals[(signals >= 0) & (signals < m)]
    else:
        signals = rng.choice(m, int(share * m), replace=False)
    z[signals] += 3
    path.write_text(
        "SNP\tP\n" + "".join(f"h{i}\t{p:.6e}\n" for i, p in enumerate(2 * ndtr(-np.abs(z)), 1))
    )
    return path


def graph_of(name):
    return {"block_size": 100} if name.startswith("block") else {"band": 49}
