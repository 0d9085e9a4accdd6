"""Random studies and panels that hold every awkward kind of row."""

from dependence.slow_matcher import COMPLEMENT, Line

CHROMOSOMES = ["1", "1", "1", "2", "2", "X", "XY", "scaffold_7"]
OTHER_SPELLING = {"1": "chr1", "X": "23", "XY": "X"}
ALLELES = ["A G", "A G", "G A", "C T", "A C", "A T", "AT A", "A ATT", "A C,G", "0 G", "A 0", "0 0"]
KINDS = ["sound", "no IDs", "other IDs", "IDs at fault", "other build", "line for line"]


def random_panel(rng, size):
    """Sites are few, so that they repeat. Half of the panels are unsorted."""
    panel = []
    for number in range(size):
        chromosome = rng.choice(CHROMOSOMES)
        position = rng.choice([1, 2_000_000]) + 10 * rng.randrange(size // 3)
        first, second = rng.choice(ALLELES).split()
        name = f"rs{number}"
        odd_ids = [".", f"rs{rng.randrange(size)}", f"rs{number};rs{number + size}"]
        if rng.random() < 0.2:
            name = rng.choice([*odd_ids, f"a_rather_long_name_{number}"])
        variant = Line(name, chromosome, position, first, second)
        if rng.random() < 0.1:
            variant = _with_odd_site(rng, variant)
        panel.append(variant)
    if rng.random() < 0.5:
        panel.sort(key=lambda variant: (variant.chromosome, variant.position))
    return panel


def random_study(rng, panel, kind):
    if kind == "line for line":
        return [_disturbed(rng, variant, panel) for variant in panel]
    rows = rng.choices(panel, k=len(panel) // 3)
    if kind == "no IDs":
        rows = [row._replace(id=".") for row in rows]
    if kind == "other IDs":
        rows = [row._replace(id=f"own{number}") for number, row in enumerate(rows)]
    if kind == "IDs at fault":
        rows[4:] = [row._replace(id=rng.choice(panel).id) for row in rows[4:]]
        return rows
    if kind == "other build":
        rows = [row._replace(position=row.position + rng.choice([3, 3, 3, 10])) for row in rows]
    return [_disturbed(rng, row, panel) for row in rows]


def _with_odd_site(rng, line):
    in_id = line._replace(id=f"2:{line.position}:A:G", chromosome="0", position=0)
    return rng.choice([in_id, line._replace(chromosome="0"), line._replace(position=0)])


def _disturbed(rng, row, panel):
    other = rng.choice(panel)
    changes = [
        {"id": "."},
        {"id": other.id},
        {"id": f"{row.id},{other.id}"},
        {"id": row.id.rpartition(";")[2]},
        {"id": "unheard_of", "position": row.position + 1},
        {"position": row.position + rng.choice([1, 10, 5_000_000])},
        {"chromosome": OTHER_SPELLING.get(row.chromosome, "3")},
        {"first": row.second, "second": row.first},
        {"first": row.first.lower(), "second": row.second.lower()},
        {"first": row.first.translate(COMPLEMENT), "second": row.second.translate(COMPLEMENT)},
        {"first": "I", "second": "D"},
        {"first": other.first, "second": other.second},
        {"first": ".", "second": "."},
        _with_odd_site(rng, row)._asdict(),
    ]
    for change in rng.sample(changes, rng.choice([0, 0, 1, 1, 2])):
        row = row._replace(**change)
    return row
