"""The correlation of two variants of a panel."""

import itertools
import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Count(NamedTuple):
    """One way of counting a variant."""

    dosages: list  # for each sample; None where it was not called
    sign: int  # 1 where that counts the first ALT, and -1 where it counts REF


def samples_used(reference):
    size = len(reference.variants[0].calls.split())
    return [sample for sample in range(size) if sample not in reference.left_out]


def genotypes(reference, variant):
    """For each sample in use, its alleles as numbers. A half call is no call."""
    calls = variant.calls.replace("|", "/").split()
    result = []
    for sample in samples_used(reference):
        alleles = calls[sample].split("/")
        if len(alleles) == 1 and variant.chromosome != "X":
            alleles *= 2
        result.append(None if "." in alleles else [int(allele) for allele in alleles])
    return result


def carried_alleles(reference, variant):
    called = [genotype for genotype in genotypes(reference, variant) if genotype]
    return sorted({allele for genotype in called for allele in genotype})


def counts(reference, variant):
    """Each allele that somebody carries is counted. On X, the rarer of it and the rest is."""
    calls = genotypes(reference, variant)
    result = []
    for allele in carried_alleles(reference, variant) or [0]:
        own = [call and call.count(allele) for call in calls]
        rest = [call and len(call) - call.count(allele) for call in calls]
        excess = sum(filter(None, own)) - sum(filter(None, rest))
        sign = 1 if allele == 1 else -1
        if variant.chromosome != "X" or excess <= 0:
            result.append(Count(own, sign))
        if variant.chromosome == "X" and excess >= 0:
            result.append(Count(rest, -sign))
    return result


def has_sign(reference, variant):
    """Not with several alleles, nor on X where neither of the two is the minor one."""
    if len(variant.alleles) > 2:
        return False
    signs = {count.sign for count in counts(reference, variant)}
    return variant.chromosome != "X" or len(signs) == 1


def r2_of_calls(first, second):
    """For two arrays of dosages that are negative where missing. NaN where it is undefined."""
    dosages = [[None if call < 0 else call for call in each.tolist()] for each in (first, second)]
    r2 = signed_r2(Count(dosages[0], 1), Count(dosages[1], 1))
    return math.nan if r2 is None else float(abs(r2))


def signed_r2(first, second):
    """r · |r| of two counts, over the samples called in both. None where it is undefined."""
    both = [pair for pair in zip(first.dosages, second.dosages, strict=True) if None not in pair]
    size = len(both)
    sum_x = sum(x for x, _ in both)
    sum_y = sum(y for _, y in both)
    covariance = size * sum(x * y for x, y in both) - sum_x * sum_y
    variance_x = size * sum(x * x for x, _ in both) - sum_x**2
    variance_y = size * sum(y * y for _, y in both) - sum_y**2
    if variance_x == 0 or variance_y == 0:
        return None
    covariance *= first.sign * second.sign
    return Fraction(covariance * abs(covariance), variance_x * variance_y)


def all_signed_r2(reference, first, second):
    """For each way of counting the two variants."""
    ways = itertools.product(counts(reference, first), counts(reference, second))
    return [signed_r2(one, other) for one, other in ways]


def largest_r2(reference, first, second):
    """Of those that are defined. None if none is."""
    values = all_signed_r2(reference, first, second)
    return max((abs(value) for value in values if value is not None), default=None)


@lru_cache(maxsize=1)
def listed_pairs(reference):
    """What a pair list holds: each two variants of a chromosome with a defined r², and that r²."""
    pairs = {}
    for first, second in itertools.combinations(range(len(reference.variants)), 2):
        one, other = reference.variants[first], reference.variants[second]
        r2 = largest_r2(reference, one, other)
        if one.chromosome == other.chromosome and r2 is not None:
            pairs[first, second] = r2
    return pairs
