"""Columns that belong together share some words: `beta_EUR` with `pval_EUR`, or all of `hm_`."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from depgraph_fdr.sumstats import formats

_LONGEST_NAME = 200  # characters; the search for a stem is quadratic in a name's words
_WORD = re.compile(r"[A-Z]*[a-z]+|[A-Z]+|[0-9]+")
_P_STEM = r"(neg|minus|m|n)?(log(10)?|ln)?p(v|vals?|values?)?(mantissa|exponent)?|lp"
# What a name says of its column's role. The rest of the name is its family.
_STEM = re.compile(
    "|".join(
        [
            _P_STEM,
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

    def names(self, stems: Sequence[str]) -> list[str]:
        """Patterns for this family's columns with these stems, on whichever side its words are."""
        words = self.prefix + self.suffix
        patterns = []
        for stem in stems:
            as_given = f"{self.prefix}(?:{stem}){self.suffix}"
            patterns.append(f"{as_given}|{words}(?:{stem})|(?:{stem}){words}")
        return patterns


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
    stem = ""
    family = PLAIN
    for start, stop in itertools.combinations(range(len(words) + 1), 2):
        run = "".join(words[start:stop])
        if len(run) > len(stem) and _STEM.fullmatch(run):
            stem = run
            family = Family("".join(words[:start]), "".join(words[stop:]))
    return stem or "".join(words), family
