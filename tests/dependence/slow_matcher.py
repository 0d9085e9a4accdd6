"""The matcher's oracle: every row is compared with every variant of the whole panel."""

import re
from typing import NamedTuple

FAR = 1_000_000
COMPLEMENT = str.maketrans("ACGT", "TGCA")
SAME_CHROMOSOME = {"23": "X", "25": "X", "XY": "X", "chr1": "1"}
ALLELES_IN_ID = re.compile(r"\w+:\d+:([ACGT]+):([ACGT]+)")
SITE_IN_ID = re.compile(r"(\w+):(\d+)")


class Line(NamedTuple):
    """A row of a study or a variant of a panel, as its file has it. "0" and 0 are unknown."""

    id: str
    chromosome: str
    position: int
    first: str
    second: str


class Outcome(NamedTuple):
    variant_of: list  # for each row a line of the panel, or -1
    candidates: list  # for each row the sorted lines that it may be
    doubtful: list
    other_alleles: list
    loose_count: int
    conflict_count: int
    verdict: str | None  # "builds differ" or "IDs at fault"


def slow_match(rows, tested, panel, mode):
    rows = with_sites_from_ids(rows)
    panel = with_sites_from_ids(panel)
    numbers = range(len(rows))

    by_id = [named_variants(row, panel) if mode != "position" else [] for row in rows]
    variant_of = [first_by_id(number, rows, panel, by_id[number]) for number in numbers]
    named = [number for number in numbers if tested[number] and by_id[number]]
    compared = [number for number in named if can_compare(rows[number], panel[variant_of[number]])]
    moved = [
        number for number in compared if really_differ(rows[number], panel[variant_of[number]])
    ]
    most_have_moved = 2 * len(moved) > len(compared)

    by_site = [[] for _ in rows]
    other_alleles = []
    loose_count = 0
    for number, row in enumerate(rows):
        at_site = variants_at(row, panel)
        is_settled = by_id[number] and number not in moved and len(at_site) < 2
        if mode == "id" or not tested[number] or not at_site or is_settled:
            continue
        if by_id[number] and number not in moved and variant_of[number] not in at_site:
            continue  # its variant has no position, and so contradicts nothing
        by_site[number] = [line for line in at_site if agree(alleles(row), alleles(panel[line]))]
        if not by_site[number]:
            by_site[number] = [line for line in at_site if may_agree(row, panel[line])]
            loose_count += bool(by_site[number])
        if not by_site[number]:
            other_alleles.append(number)

    lacking = [number for number in moved if not by_site[number]]
    if most_have_moved and (mode == "id" or 2 * len(lacking) > len(moved)):
        return Outcome(variant_of, by_id, [], other_alleles, loose_count, 0, "builds differ")
    verdict = None
    if most_have_moved and 10 * len(lacking) <= len(moved):
        verdict = "IDs at fault"
        lacking = []
        for number in numbers:
            if number in moved or by_site[number]:
                by_id[number] = []
                variant_of[number] = -1

    candidates = []
    conflict_count = 0
    for number in numbers:
        if set(by_id[number]) & set(by_site[number]):
            candidates.append(by_id[number])
            continue
        candidates.append(sorted(by_id[number] + by_site[number]))
        if by_id[number] and by_site[number]:
            conflict_count += 1
        elif by_site[number]:
            variant_of[number] = by_site[number][-1]
    doubtful = [number for number in lacking if is_far(rows[number], panel[variant_of[number]])]
    if mode == "id":
        doubtful = []
    return Outcome(
        variant_of, candidates, doubtful, other_alleles, loose_count, conflict_count, verdict
    )


# IDs


def named_variants(row, panel):
    return [line for line, variant in enumerate(panel) if spellings(variant) & spellings(row)]


def spellings(line):
    return {line.id, *re.split("[,;]", line.id)} - {"."}


def first_by_id(number, rows, panel, named):
    """On the row's own line if the lists are equally long; else at its site; else the first."""
    row = rows[number]
    spelt_alike = [line for line in named if panel[line].id == row.id]
    on_own_line = [number] if len(rows) == len(panel) and number in spelt_alike else []
    at_site = [line for line in variants_at(row, panel) if line in spelt_alike]
    return [*on_own_line, *at_site, *named, -1][0]


# Sites


def with_sites_from_ids(lines):
    """Unless the ID contradicts its line's chromosome, or more than a tenth of them do."""
    located = list(lines)
    contradictions = []
    for number, line in enumerate(lines):
        in_id = SITE_IN_ID.match(line.id)
        if is_placed(line) or not in_id:
            continue
        if line.chromosome not in ("0", "X", "XY"):
            contradictions.append(chromosome(line) != in_id[1])
            if contradictions[-1]:
                continue
        located[number] = line._replace(chromosome=in_id[1], position=int(in_id[2]))
    return lines if 10 * sum(contradictions) > len(contradictions) else located


def is_placed(line):
    return line.chromosome != "0" and line.position > 0


def chromosome(line):
    return SAME_CHROMOSOME.get(line.chromosome, line.chromosome)


def site(line):
    return chromosome(line), line.position


def variants_at(row, panel):
    if not is_placed(row):
        return []
    return [line for line, variant in enumerate(panel) if site(variant) == site(row)]


def on_two_chromosomes(row, variant):
    names = {chromosome(row), chromosome(variant)}
    return len(names) == 2 and "0" not in names


def have_positions(row, variant):
    return row.position > 0 and variant.position > 0


def can_compare(row, variant):
    return on_two_chromosomes(row, variant) or have_positions(row, variant)


def really_differ(row, variant):
    """What is unknown on one side is no difference."""
    positions_differ = have_positions(row, variant) and row.position != variant.position
    return on_two_chromosomes(row, variant) or positions_differ


def is_far(row, variant):
    return on_two_chromosomes(row, variant) or abs(row.position - variant.position) > FAR


# Alleles


def alleles(line):
    first, second = (None if each in ("0", ".") else each.upper() for each in line[-2:])
    in_id = ALLELES_IN_ID.fullmatch(line.id)
    if first is None and in_id:
        return in_id[1], second or in_id[2]
    return first, second


def same(ours, theirs):
    return ours is None or theirs is None or bool(set(ours.split(",")) & set(theirs.split(",")))


def agree(ours, theirs):
    return all(map(same, ours, theirs)) or all(map(same, ours, theirs[::-1]))


def may_agree(row, variant):
    ours = alleles(row)
    theirs = alleles(variant)
    other_strand = [each and each.translate(COMPLEMENT)[::-1] for each in ours]
    return agree(other_strand, theirs) or (is_indel(ours) and is_indel(theirs))


def is_indel(pair):
    if {"I", "D", "-"} & set(pair):
        return True
    return None not in pair and len({len(each) for each in ",".join(pair).split(",")}) > 1
