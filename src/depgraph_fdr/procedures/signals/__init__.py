"""Distinct signals: each family of associated variants counts once, with a guarantee on the FDR.

The construction is ours, and docs/guarantee.md has its proof. It goes in steps:

1. `inputs`: the caller describes BH's rejections as `Candidates`, and chooses a `ShadowRule`.
2. `peaks.find_peaks`: the candidates that no stronger one shadows. Alpha plays no part in it.
3. The method `signals`: IndBH(3) on the peaks, with whole chromosomes as blocks.
4. `extents.find_extents`, on demand: the peak that each shadowed candidate belongs to.
   `explanation.shadow_of` says why, for one of them.

`strongest` and `comparisons` serve those steps: the first finds the strongest candidate among a
vertex's neighbours or near it, and the second compares candidates by their r.
"""
