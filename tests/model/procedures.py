"""The procedures of `twins`, on rows. `p` is a dictionary by row, and edges are pairs of rows."""

import math
import re

import twins

CLASSICAL = {
    "bh": "bh",
    "by": "by",
    "bonferroni": "bonferroni",
    "bh-stepdown": "stepdown",
    "ebh": "ebh",
}


def steps_of(method):
    """The K of indbhK, else None."""
    numbered = re.fullmatch(r"indbh(\d+)", method)
    return int(numbered[1]) if numbered else None


def is_adapted(method):
    return method == "su" or method.startswith("indbh")


def by_definition(method, p, m, alpha, edges=()):
    """A classical procedure or calibratedK. The tests that the file lacks have p = 1."""
    rows = list(p)
    numbered = [(rows.index(first), rows.index(second)) for first, second in edges]
    twin = twins.Twin(m, numbered, alpha)
    padded = (*p.values(), *[1] * (m - len(rows)))
    if method in CLASSICAL:
        rejected = getattr(twin, CLASSICAL[method])(padded)
    else:
        rejected = twin.calibrated(padded, int(method.removeprefix("calibrated")))
    return {rows[index] for index in rejected}


def adapted(method, p, m, alpha, edges):
    """indbhK, indbh-inf or su."""
    steps = steps_of(method) or math.inf
    return _by_recursion(method != "su", steps, p, m, alpha, edges)


def threshold(row, p, m, alpha, edges):
    """The largest p at which IndBH(3) would reject this row. It is a multiple of alpha / m."""
    candidates = (alpha * level / m for level in range(len(p), 0, -1))
    return next(t for t in candidates if row in adapted("indbh3", p | {row: t}, m, alpha, edges))


def upper_bound(p, m, alpha, edges):
    """The fourth step down from BH."""
    return len(_by_recursion(False, 4, p, m, alpha, edges))


def bh_adjusted(p, m):
    """For each row, the least p · m / rank over it and the weaker ones."""
    ranked = list(enumerate(sorted(p.values()), 1))
    return {
        row: min(1, *(value * m / rank for rank, value in ranked if value >= p[row])) for row in p
    }


def _by_recursion(steps_up, steps, p, m, alpha, edges):
    rows = list(p)
    levels = [max(1, math.ceil(p[row] * m / alpha)) for row in rows]
    neighbourhoods = [{index} for index in range(len(rows))]
    for first, second in edges:
        neighbourhoods[rows.index(first)].add(rows.index(second))
        neighbourhoods[rows.index(second)].add(rows.index(first))
    recursion = twins.Recursion(levels, [frozenset(each) for each in neighbourhoods])
    return {rows[index] for index in recursion.rejected(steps_up, steps, recursion.everyone)}
