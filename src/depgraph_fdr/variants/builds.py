"""What a file shows of its genome build: by its header, its name and its positions."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.variants.species import HUMAN_AUTOSOMES

# The human autosomes' lengths in base pairs.
AUTOSOME_LENGTHS = {
    "NCBI36": (
        247249719, 242951149, 199501827, 191273063, 180857866, 170899992, 158821424, 146274826,
        140273252, 135374737, 134452384, 132349534, 114142980, 106368585, 100338915, 88827254,
        78774742, 76117153, 63811651, 62435964, 46944323, 49691432,
    ),
    "GRCh37": (
        249250621, 243199373, 198022430, 191154276, 180915260, 171115067, 159138663, 146364022,
        141213431, 135534747, 135006516, 133851895, 115169878, 107349540, 102531392, 90354753,
        81195210, 78077248, 59128983, 63025520, 48129895, 51304566,
    ),
    "GRCh38": (
        248956422, 242193529, 198295559, 190214555, 181538259, 170805979, 159345973, 145138636,
        138394717, 133797422, 135086622, 133275309, 114364328, 107043718, 101991189, 90338345,
        83257441, 80373285, 58617616, 64444167, 46709983, 50818468,
    ),
}  # fmt: skip

# b37 counts only in lower case: B37 is a diagnosis, and so may name a trait.
_SPELLINGS = {
    "NCBI36": r"hg18|(ncbi|grch|build)[ _-]?36|(?<![a-z0-9])(?-i:b36)",
    "GRCh37": r"hg19|(ncbi|grch|build|lift)[ _-]?37|(?<![a-z0-9])(?-i:b37)|hs37d5|g1k_v37",
    "GRCh38": r"hg38|(ncbi|grch|build)[ _-]?38|(?<![a-z0-9])(?-i:b38)|hs38dh|assembly38",
    "T2T-CHM13": r"chm13",
    "NCBIM37": r"(?<![a-z])mm9|ncbim37",
    "GRCm38": r"(?<![a-z])mm10|grcm38",
    "GRCm39": r"(?<![a-z])mm39|grcm39",
}
# As in hg19ToHg38, "mapped to GRCh37" and "lifted over from hg19".
_BEFORE_TARGET = r"(?:(?<![a-z])to|(?-i:To))[ _.-]?"
_BEFORE_ORIGIN = r"from[ _.-]?"
# Between two builds, some 0.2% of a genome's positions lie past an end. Far fewer are slips.
_STRAY_SHARE = 2e-4


class Clue(NamedTuple):
    """The builds that some evidence allows, and a clause that says what the evidence is."""

    builds: frozenset[str]
    reason: str


def builds_named_in(text: str) -> frozenset[str]:
    """The builds that a text names. If it tells of a liftover, only the one that this led to."""
    targets = _builds_after(_BEFORE_TARGET, text)
    named = _builds_after("", text)
    if targets:
        return targets
    if re.search("(?i)lift|mapped|convert", text):
        return named - _builds_after(_BEFORE_ORIGIN, text)
    return named


def header_clue(header: str, file: str) -> Clue | None:
    """A header may name a build, or give its chromosomes' lengths, which is surer."""
    numbers = {int(number) for number in re.findall(r"\b\d{8,9}\b", header)}
    by_length = [build for build, lengths in AUTOSOME_LENGTHS.items() if numbers & set(lengths)]
    return _clue(frozenset(by_length) or builds_named_in(header), f"the header of {file}")


def name_clue(path: str) -> Clue | None:
    """Only the file's own name counts, since a folder may hold files of any build."""
    return _clue(builds_named_in(os.path.basename(path)), f"the name of {path}")


def position_clue(chromosomes: Ints, positions: Ints, file: str) -> Clue | None:
    """The human builds that can hold these positions, if some can't. There may be none left."""
    counts = {}
    is_autosome = (chromosomes >= 1) & (chromosomes <= HUMAN_AUTOSOMES)
    farthest_safe = _by_chromosome(np.min(list(AUTOSOME_LENGTHS.values()), axis=0), chromosomes)
    telling = np.flatnonzero(is_autosome & (positions > farthest_safe))
    for build, lengths in AUTOSOME_LENGTHS.items():
        ends = _by_chromosome(np.array(lengths), chromosomes[telling])
        count = int(np.count_nonzero(positions[telling] > ends))
        if count > _STRAY_SHARE * len(positions):
            counts[build] = count
    if not counts:
        return None
    listed = " and ".join(f"{counted(count, 'row')} on {build}" for build, count in counts.items())
    reason = f"{file} has positions past a chromosome's end ({listed})"
    return Clue(frozenset(AUTOSOME_LENGTHS.keys() - counts.keys()), reason)


def any_of(clues: Iterable[Clue | None]) -> Clue | None:
    """Of clues that weigh the same, any may be the true one."""
    found = [clue for clue in clues if clue is not None]
    if not found:
        return None
    builds = frozenset().union(*(clue.builds for clue in found))
    first_reasons = {clue.builds: clue.reason for clue in reversed(found)}
    return Clue(builds, " and ".join(first_reasons.values()))


class BuildEvidence(NamedTuple):
    """All that is known of the build of one set of positions.

    Attributes:
        named: What a header or a name says, if any does.
        by_positions: Which of the builds with known lengths are left, if any is ruled out.
    """

    named: Clue | None
    by_positions: Clue | None

    @property
    def verdict(self) -> Clue | None:
        """Positions outweigh a name, since a file may have been lifted over and not renamed."""
        if self.named is None or self.by_positions is None:
            return self.named or self.by_positions
        fitting = self.by_positions.builds
        ruled_out = AUTOSOME_LENGTHS.keys() - fitting
        if self.named.builds - ruled_out:
            return Clue(self.named.builds - ruled_out, self.named.reason)
        return self.by_positions if fitting else self.named


def are_different_builds(first: BuildEvidence, second: BuildEvidence) -> bool | None:
    """None if the evidence can't tell."""
    first_verdict, second_verdict = first.verdict, second.verdict
    if first_verdict is None or second_verdict is None:
        return None
    if first_verdict.builds & second_verdict.builds:
        return False
    if first.named and second.named:
        return True
    if not first.named and not second.named:
        # Positions that fit no human build are those of another species.
        return True if first_verdict.builds and second_verdict.builds else None
    # Positions can speak only against a build whose lengths we know.
    named = first_verdict if first.named else second_verdict
    return True if named.builds <= AUTOSOME_LENGTHS.keys() else None


def _builds_after(prefix: str, text: str) -> frozenset[str]:
    return frozenset(
        build
        for build, spelling in _SPELLINGS.items()
        if re.search(rf"(?i){prefix}(?:{spelling})(?!\d)", text)
    )


def _clue(builds: frozenset[str], where: str) -> Clue | None:
    if not builds:
        return None
    return Clue(builds, f"{where} says {' or '.join(sorted(builds))}")


def _by_chromosome(lengths: Ints, chromosomes: Ints) -> Ints:
    """For each code its autosome's length; for any other code, some length."""
    return lengths.astype(np.int32).take(chromosomes - 1, mode="clip")
