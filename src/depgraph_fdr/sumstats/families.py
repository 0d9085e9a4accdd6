"""Columns that belong together share some words: `beta_EUR` with `pval_EUR`, or all of `hm_`."""

import itertools
import re
from dataclasses import dataclass

from depgraph_fdr.sumstats import formats

_LONGEST_NAME = 200  # characters; the search for a stem is quadratic in a name's words
_WORD = re.compile(r"[A-Z]*[a-z]+|[A-Z]+|[0-9]+")
# A stem is what a name says of its column's role. The rest of the name is its family.
_P_STEM = re.compile(r"(neg|minus|m|n)?(log(10)?|ln)?p(v|vals?|values?)?(mantissa|exponent)?|lp")
_OTHER_STEM = re.compile(
    "|".join(
        [
            *(name.pattern for name in formats.STATISTICS),
            *formats.EFFECTS,
            *formats.OTHER_EFFECTS,
            *formats.ODDS_RATIOS,
            *formats.SIGNED_STATISTICS,
            *formats.STANDARD_ERRORS,
            *formats.EFFECT_ALLELES,
            *formats.FREQUENCIES,
            "chr|chrom|chromosome|bp|pos|position|basepairlocation",
        ]
    )
)


@dataclass(frozen=True)
class Family:
    """The words that a family's names have before and after their stems, in lower case."""

    prefix: str = ""
    suffix: str = ""

    def stems_in(self, name: str) -> set[str]:
        """What is left of a simplified name without these words, on whichever side they are."""
        words = self.prefix + self.suffix
        stems = set()
        for before, after in ((self.prefix, self.suffix), (words, ""), ("", words)):
            if name.startswith(before) and name.endswith(after):
                stems.add(name.removeprefix(before).removesuffix(after))
        return stems


PLAIN = Family()
# The GWAS Catalog turns these to the reference's strand and alleles, unlike their plain twins.
HARMONISED = Family(prefix="hm")


def words_of(name: str) -> list[str]:
    """In lower case: "pValue_EUR" has p, value and eur."""
    with_sign_spelled_out = re.sub(r"^\s*[-−]", "neg ", name[:_LONGEST_NAME])
    return [word.lower() for word in _WORD.findall(with_sign_spelled_out)]


def stem_and_family(name: str) -> tuple[str, Family]:
    """Split a column's name at the longest run of words that names a role, if it has one."""
    words = words_of(name)
    # p comes first: P_BP is the p-value for blood pressure, and no position.
    span = _longest_run(words, _P_STEM) or _longest_run(words, _OTHER_STEM)
    if span is None:
        return "".join(words), PLAIN
    family = Family("".join(words[: span.start]), "".join(words[span.stop :]))
    return "".join(words[span]), family


def _longest_run(words: list[str], pattern: re.Pattern[str]) -> slice | None:
    """The consecutive words with the most letters that, joined, fit a pattern."""
    longest = None
    most_letters = 0
    for start, stop in itertools.combinations(range(len(words) + 1), 2):
        run = "".join(words[start:stop])
        if len(run) > most_letters and pattern.fullmatch(run):
            longest = slice(start, stop)
            most_letters = len(run)
    return longest
