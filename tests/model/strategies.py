"""How Hypothesis draws a case. In every choice the plainest comes first, so a failure shrinks."""

import math
from dataclasses import replace
from functools import cache

from hypothesis import strategies as st
from model import procedures
from model.cases import CHROMOSOMES, Case, Reference, Region, Row, Stored, Variant
from model.matching import other_strand

SAMPLES = 8
PANEL_SIZES = (3, 5, 6, 7, 8, 9, 10)  # in variants

# Sums of these gaps often equal one of the distances, so that "within" is tried at its end.
DENSE_GAPS = (10_000, 10_000, 10_000, 10_000, 1, 0)
SPARSE_GAPS = (10_000, 10_000, 0, 1, 490_000, 500_000, 1_000_000, 2_000_000)
DISTANCES_KB = (10, 20, 500, 1000, 2000)
WINDOWS_KB = (*DISTANCES_KB, math.inf)
THRESHOLDS = (0.2, 0.5, 0.1, 0.8, 1.0)

# Most are near BH's thresholds, and some equal one. The last are too small for a float.
P_VALUES = (
    *("0.001", "0.004", "0.005", "0.008", "0.01", "0.0125", "0.015", "0.02", "0.025", "0.03"),
    *("0.04", "0.05", "0.08", "0.3", "1", "1e-5", "1e-9", "1e-30", "1e-400", "1e-500"),
)
# Powers of two, so that equal p / w are equal as floats too.
WEIGHTS = (1, 2, 4, 1, 8, 0)
ALLELES = (("A", "G"), ("A", "G"), ("G", "A"), ("C", "A"), ("T", "C"), ("G", "T"), ("A", "T"))

WEIGHTED_METHODS = ("indbh3", "indbh1", "indbh2", "leads", "su", "indbh-inf", "indbh4")
WEIGHTED_METHODS += ("bh", "by", "bonferroni")
OTHER_METHODS = ("bh-stepdown", "ebh", "calibrated1")


def one_of(*choices):
    return st.sampled_from(choices)


@cache
def one_in(times):
    """True about once in so many draws."""
    return one_of(*[False] * (times - 1), True)


def mostly(usual, *others, times=6):
    return one_of(*[usual] * (times * len(others)), *others)


@st.composite
def cases(draw):
    kind = draw(one_of("bfile", "vcf", "bfile", "vcf", "vcf", None, None, "ld", "edges"))
    panel = draw(_panels(kind))
    has_intervals = draw(one_in(6))
    rows = draw(_intervals(panel) if has_intervals else _rows(panel))
    has_alleles = not has_intervals and not draw(one_in(6))
    options = {"flank_kb": draw(one_of(0, 10, 250))} if has_intervals else {}
    case = Case(rows, draw(_references(kind, panel, rows)), options, has_alleles)
    has_list = case.has_ld and case.reference.lists_variants
    if has_list and not has_intervals and draw(one_in(6)):
        case = _without_sites(case)

    # Each group of options may depend on those before it.
    groups = (_ld_options, _positional_options, _row_options, _method_options, _lead_options)
    for group in (*groups, _findings_options):
        case = replace(case, options=case.options | draw(group(case)))
    if draw(one_in(3)):
        wanted = [index for index, row in enumerate(rows) if row.test == "ADD"]
        wanted = [index for index in wanted if case.has_sites or rows[index].id]
        case = replace(case, explained=draw(one_of(*wanted)))
    return _without_pending(case)


# The reference


@st.composite
def _panels(draw, kind):
    """Variants in genome order. Rows are made from them even where the run gets no reference."""
    males = frozenset(range(draw(one_of(3, 1, SAMPLES))))
    chromosome = draw(one_of("1", "1", "X"))
    position = 1_000_000
    gaps = draw(one_of(DENSE_GAPS, SPARSE_GAPS))
    haplotypes = None
    variants = []
    for number in range(draw(one_of(*PANEL_SIZES))):
        if variants and chromosome != "X" and draw(one_in(7)):
            chromosome = draw(one_of(*CHROMOSOMES[CHROMOSOMES.index(chromosome) + 1 :]))
            position = 1_000_000
        position += draw(one_of(*gaps))
        haplotypes = draw(_haplotypes(haplotypes))
        variant = Variant(f"rs{number}", chromosome, position, alleles=draw(one_of(*ALLELES)))
        is_at_last_site = bool(variants) and variants[-1].site == variant.site
        if is_at_last_site and kind in ("bfile", "vcf") and draw(one_in(3)):
            variant = replace(variant, id=variants[-1].id)
        variants.append(draw(_called(variant, haplotypes, males, is_vcf=kind == "vcf")))
    left_out = frozenset(draw(mostly((), (SAMPLES - 1,), times=4)))
    by_keep_if = kind == "bfile" and draw(one_in(3))
    copies = draw(one_of(1, 25))
    return Reference(kind, tuple(variants), males, left_out, by_keep_if, copies)


@st.composite
def _haplotypes(draw, previous):
    """Two alleles, 0 or 1, for each sample: new, or the last variant's with a few changes."""
    size = 2 * SAMPLES
    if previous is None or draw(one_in(4)):
        pattern = draw(one_of("0011", "0100", "011", "00101", "0001110", "1101", "1000000", "0"))
        alleles = [int(allele) for allele in (pattern * size)[:size]]
    elif draw(one_in(3)):
        alleles = [1 - allele for allele in previous]
    else:
        alleles = list(previous)
    for place in draw(st.lists(st.integers(0, size - 1), max_size=2)):
        alleles[place] = 1 - alleles[place]
    return alleles


@st.composite
def _called(draw, variant, haplotypes, males, is_vcf):
    """The variant with its calls. Some are missing; a VCF has odder ones, and further alleles."""
    calls = []
    for sample in range(SAMPLES):
        first, second = haplotypes[2 * sample : 2 * sample + 2]
        is_haploid = variant.chromosome == "X" and sample in males
        calls.append(f"{first}" if is_haploid else f"{first}/{second}")

    alleles = variant.alleles
    odd_calls = ["./."]
    if is_vcf:
        odd_calls += ["./1", "0/.", "1/.", "1|0", "1", "."]
    if is_vcf and draw(one_in(5)):
        alleles += (next(base for base in "ACGT" if base not in alleles),)
        odd_calls += ["2/2", "1/2"]
        if not draw(one_in(3)):
            calls[draw(st.integers(0, SAMPLES - 1))] = "0/2"
    if draw(one_in(3)):
        for sample in draw(st.lists(st.integers(0, SAMPLES - 1), min_size=1, max_size=3)):
            calls[sample] = draw(one_of(*odd_calls))
    return replace(variant, calls=" ".join(calls), alleles=alleles)


@st.composite
def _references(draw, kind, panel, rows):
    if kind is None:
        return None
    if kind == "edges":
        ids = sorted({row.id for row in rows if row.id} | {"rs0", "rs1"})
        pair = st.lists(one_of(*ids), min_size=2, max_size=2, unique=True).map(tuple)
        return Reference(kind, id_pairs=tuple(draw(st.lists(pair, min_size=1, max_size=8))))
    if kind == "ld":
        stored = Stored(draw(one_of(0.2, 0.1))) if draw(one_in(3)) else None
        return replace(panel, lists_variants=draw(one_of(True, False)), stored=stored)
    if draw(one_in(3)):
        stored = Stored(draw(one_of(0.2, 0.1, 0.5)), draw(one_of(1000, *WINDOWS_KB)))
        return replace(panel, stored=stored)
    return panel


# The study


@st.composite
def _rows(draw, panel):
    rows = []
    for variant in panel.variants:
        for _ in range(draw(mostly(1, 0, 2))):
            rows.append(draw(_row_for(variant, panel)))
    return draw(_in_some_order(rows, panel))


@st.composite
def _row_for(draw, variant, panel):
    """Mostly the variant as the panel has it, else spelt or placed in another way."""
    alleles = (variant.alleles[-1], variant.alleles[0])
    if draw(one_in(2)):
        alleles = alleles[::-1]
    row = draw(_with_cells(Row(variant.id, variant.chromosome, variant.position, None, alleles)))
    if not draw(one_in(4)):
        return row
    other = draw(one_of(*panel.variants))
    renamed = variant.id.replace("rs", "kg")
    changes = one_of(
        {"id": renamed},
        {"id": None},
        {"id": renamed, "position": variant.position + 5},  # not in the panel
        {"id": renamed, "position": variant.position + 10_000},
        {"id": renamed, "alleles": other_strand(alleles)},
        {"id": renamed, "alleles": ("C", "G")},
        {"id": other.id},
        {"position": variant.position + 5},
        {"position": variant.position + 1_500_000},
    )
    return replace(row, **draw(changes))


@st.composite
def _intervals(draw, panel):
    rows = []
    for number, variant in enumerate(panel.variants):
        start = variant.position + draw(mostly(0, -10_000, 300_000, times=2))
        length = draw(one_of(1000, 10_000, 20_000, 500_000, 4_000_000))
        row = Row(f"rs{number}", variant.chromosome, start, None, length=length)
        rows.append(draw(_with_cells(row)))
    return draw(_in_some_order(rows, panel))


@st.composite
def _with_cells(draw, row):
    direction = draw(one_of(1, 1, -1))
    row = replace(
        row,
        p=draw(one_of(*P_VALUES)),
        direction=direction,
        effect=direction,
        weight=draw(one_of(*WEIGHTS)),
        label=row.chromosome + draw(one_of("a", "b", "c")),
    )
    if not draw(one_in(3)):
        return row
    changes = one_of(
        {"p": None},
        {"test": "DOMDEV"},
        {"effect": -direction},
        {"info": 0.3},
        {"info": 0.6},
        {"info": None},
        {"frequency": 0.01},
        {"frequency": 0.05},
        {"frequency": 0.99},
        {"label": None},
        {"label": "1a"},  # perhaps across chromosomes
    )
    return replace(row, **draw(changes))


@st.composite
def _in_some_order(draw, rows, panel):
    """With one plain row, so that every column has a value."""
    first = panel.variants[0]
    if not any(row.id and row.p and row.info and row.test == "ADD" for row in rows):
        length = max((row.length for row in rows), default=0)
        rows = [*rows, Row(first.id, first.chromosome, first.position, "0.01", length=length)]
    return tuple(draw(st.permutations(rows)) if draw(one_in(3)) else rows)


def _without_sites(case):
    """The study has IDs alone, so each row lies where the reference says."""
    variants = {variant.id: variant for variant in case.reference.variants}
    rows = []
    for row in case.rows:
        place = variants.get(row.id, row)
        rows.append(replace(row, chromosome=place.chromosome, position=place.position))
    return replace(case, rows=tuple(rows), has_sites=False)


# The options


@st.composite
def _regions(draw, case):
    row = draw(one_of(*case.rows))
    start = row.position + draw(one_of(0, 1, -10_000))
    return Region(row.chromosome, start, start + draw(one_of(10_000, 9_999, 500_000, 3_000_000)))


@st.composite
def _blocks(draw, case):
    """Each chromosome in two, but for a gap or an overlap between the halves."""
    blocks = []
    for chromosome in CHROMOSOMES:
        cut = draw(one_of(*case.rows)).position
        resumed = cut + draw(one_of(0, 1, -10_000, 10_000))
        blocks += [Region(chromosome, 1, cut - 1), Region(chromosome, resumed, 50_000_000)]
    return tuple(blocks)


@st.composite
def _some(draw, times, **choices):
    """Each of these options, about once in so many draws."""
    return {name: draw(values) for name, values in choices.items() if draw(one_in(times))}


@st.composite
def _ld_options(draw, case):
    options = draw(_some(2, unmatched=mostly("connect", "error")))
    if not case.has_ld:
        return options
    options |= draw(_some(3, r2=one_of(*THRESHOLDS)))
    if case.reference.has_genotypes:
        options |= draw(_some(3, ld_window_kb=one_of(*WINDOWS_KB)))
    if case.has_sites and not case.has_intervals:
        options |= draw(_some(4, match=one_of("id", "position")))

    # A stored graph refuses looser ones, which need be seen only now and then.
    stored = case.reference.stored
    if stored and not draw(one_in(5)):
        if "r2" in options:
            options["r2"] = max(options["r2"], stored.r2)
        if "ld_window_kb" in options:
            options["ld_window_kb"] = min(options["ld_window_kb"], stored.ld_window_kb)
    return options


@st.composite
def _positional_options(draw, case):
    sources = _some(
        10 if case.reference else 3,
        band=one_of(1, 2, 0),
        band_kb=one_of(*DISTANCES_KB, 0),
        block_size=one_of(2, 3),
        blocks=_blocks(case),
        block_column=st.just("GROUP"),
    )
    options = draw(sources)
    return options | draw(_some(5, clique_region=st.lists(_regions(case), min_size=1, max_size=2)))


@st.composite
def _row_options(draw, case):
    ids = sorted({row.id for row in case.rows if row.id})
    some_id = one_of(*ids)
    options = draw(_some(5, filter=st.just("INFO>0.6"), min_maf=st.just(0.05)))
    options |= draw(_some(8, min_mac=st.just(100)))
    lists = _some(
        10,
        exclude=st.tuples(some_id),
        extract=some_id.map(lambda left: [each for each in ids if each != left] or ids),
    )
    options |= draw(lists)
    if case.has_sites:
        options |= draw(_some(10, exclude_region=st.tuples(_regions(case))))
    if not case.has_intervals:
        has_signs = case.reference and case.reference.is_panel
        directions = one_of("EXPECTED", "EXPECTED", "EXPECTED", "+", "-")
        options |= draw(_some(2 if has_signs else 6, direction=directions))
        options |= draw(_some(5, inflation=one_of(1.1, 2, 1, 0.9)))

    counts_rows = "band" in case.options or "block_size" in case.options
    if draw(one_in(4)):
        by_id = {row.id: row.weight for row in case.rows}
        fits_a_file = None not in by_id and len(by_id) == len(case.rows)
        if fits_a_file and draw(one_in(2)):
            options["weights"] = tuple(by_id.items())
        else:
            options["weight_col"] = "PRIOR"
    elif not counts_rows and draw(one_in(6)):
        options["n_tests"] = len(case.rows) + draw(one_of(0, 1, 10))
    return options


@st.composite
def _method_options(draw, case):
    methods = WEIGHTED_METHODS if case.has_weights else WEIGHTED_METHODS + OTHER_METHODS
    if "direction" not in case.options and not case.has_intervals:
        methods += ("signals",)
    options = {"method": draw(one_of(*methods))}
    options |= draw(
        _some(
            2,
            compare=st.lists(one_of(*methods), max_size=3, unique=True),
            alpha=one_of(0.1, 0.2, 0.01),
        )
    )
    grid = st.lists(one_of(0.01, 0.05, 0.1, 0.3), min_size=1, max_size=2, unique=True)
    options |= draw(_some(4, alpha_grid=grid))
    if case.has_source:
        options |= draw(_some(6, upper_bound=st.just(True)))
    if procedures.steps_of(options["method"]):
        options |= draw(_some(6, q_values=st.just(True)))
    return options


@st.composite
def _lead_options(draw, case):
    if case.has_intervals or not case.has_source:
        return {}
    options = draw(_some(4, lead_kb=one_of(*DISTANCES_KB)))
    if case.reference and case.reference.has_genotypes and "n_tests" not in case.options:
        options |= draw(_some(3, lead_tag_r2=one_of(0.5, 0.8, 1.0, 0.3)))
    has_panel = case.reference and case.reference.is_panel
    if has_panel and "direction" not in case.options:
        options |= draw(_some(2, signal_kb=one_of(20, 1500), signal_p=one_of(0.05, 0.5)))
    return options


@st.composite
def _findings_options(draw, case):
    if case.has_intervals or "direction" in case.options:
        return {}
    options = draw(_some(3, region_kb=one_of(0, 5, 10, 250)))
    if case.has_sites and draw(one_in(2)):
        ids = one_of(*sorted({row.id for row in case.rows if row.id}))
        options["known"] = draw(st.lists(ids | _regions(case), min_size=1, max_size=2))
        options |= draw(_some(2, known_kb=one_of(0, 10, 20)))
    return options


# What is pending


def _without_pending(case):
    """The nearest case that the program is meant to get right today."""
    options = dict(case.options)
    return replace(case, options=options)
