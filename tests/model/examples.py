"""Cases that random draws seldom reach. Each is the smallest that shows one rule."""

from model.cases import Case, Reference, Region, Row, Stored, Variant

# r is 1 between copies of CALLS, -1 with OPPOSITE, and 0 with UNLINKED.
CALLS = "0/0 0/0 0/0 0/0 0/1 0/1 0/1 0/1"
OPPOSITE = "1/1 1/1 1/1 1/1 0/1 0/1 0/1 0/1"
UNLINKED = "0/0 0/0 0/1 0/1 0/0 0/0 0/1 0/1"
ALSO_UNLINKED = "0/0 0/1 0/0 0/1 0/0 0/1 0/0 0/1"
STRONG = "0.001"


def _panel(*calls, kind="bfile", chromosome="1", alleles=("A", "G"), **settings):
    """rs1 is at 10 kb, rs2 at 20 kb, and so on."""
    variants = [
        Variant(f"rs{number}", chromosome, number * 10_000, each, alleles)
        for number, each in enumerate(calls, 1)
    ]
    return Reference(kind, tuple(variants), **settings)


def _row(number, p=STRONG, chromosome="1", **cells):
    return Row(f"rs{number}", chromosome, number * 10_000, p, **cells)


def _rows(*p_values, chromosome="1"):
    return tuple(_row(number, p, chromosome) for number, p in enumerate(p_values, 1))


_TWO = _rows(STRONG, STRONG)
_ONE_SIDED = {"direction": "+"}
_TAGS = {"lead_tag_r2": 0.8}
_WITH_UNSEEN_ALLELE = {"kind": "vcf", "alleles": ("A", "G", "T")}

EXAMPLES = {
    "a_positive_correlation_is_thinned_out": Case(
        _rows("0.06", "0.06", "0.06"), _panel(CALLS, CALLS, OPPOSITE), _ONE_SIDED, explained=0
    ),
    "a_row_with_several_candidates_has_no_sign": Case(
        (Row("rs1", "1", 20_000, STRONG), _row(3), _row(4)),
        _panel(CALLS, CALLS, CALLS, UNLINKED),
        _ONE_SIDED,
    ),
    "the_thinned_graph_keeps_a_band": Case(_TWO, _panel(CALLS, CALLS), _ONE_SIDED | {"band": 1}),
    "the_thinned_graph_keeps_a_clique_region": Case(
        _TWO, _panel(CALLS, CALLS), _ONE_SIDED | {"clique_region": [Region("1", 10_000, 20_000)]}
    ),
    "the_thinned_graph_keeps_a_connected_row": Case(
        _rows(STRONG, STRONG, STRONG), _panel(CALLS, CALLS), _ONE_SIDED | {"unmatched": "connect"}
    ),
    "a_sign_on_x_holds_whichever_allele_is_minor": Case(
        _rows(STRONG, STRONG, chromosome="X"),
        _panel(
            "0 1 0/0 0/0 0/0 0/1 0/1 0/1",
            "1 0 1/1 1/1 1/1 0/1 0/1 0/1",
            chromosome="X",
            males=frozenset({0, 1}),
        ),
        _ONE_SIDED,
    ),
    "a_connected_row_is_a_tag": Case(
        _rows(STRONG, STRONG, "1e-9"), _panel(CALLS, CALLS), _TAGS | {"unmatched": "connect"}
    ),
    "tags_are_tested_at_the_alpha_of_the_run": Case(
        _rows("0.1", "0.1", "0.1"), _panel(CALLS, CALLS, UNLINKED), _TAGS | {"alpha_grid": [0.3]}
    ),
    "a_tag_is_rejected_outside_the_set_of_bh": Case(
        _rows("0.02", "0.3", "0.3", "0.3"), _panel(CALLS, CALLS, CALLS, UNLINKED), _TAGS
    ),
    "a_filtered_row_keeps_its_place_in_a_band": Case(
        (_row(1), _row(2, info=0.3), _row(3)), None, {"band": 1, "filter": "INFO>0.6"}
    ),
    "a_row_of_another_test_has_no_place_in_a_band": Case(
        (_row(1), _row(2, test="DOMDEV"), _row(3)), None, {"band": 1}
    ),
    "a_half_call_is_no_call": Case(
        _rows(STRONG, STRONG, STRONG),
        _panel(
            "0/0 0/0 0/1 0/1 0/0 0/0 0/1 0/1",
            "0/0 0/0 0/1 0/1 ./1 ./1 ./0 ./0",
            "0/0 0/0 0/1 0/1 1/. 1/. 0/. 0/.",
            kind="vcf",
        ),
        {"r2": 0.8},
    ),
    "stored_window_connect": Case(
        (*_TWO, _row(300)),
        _panel(CALLS, UNLINKED, stored=Stored(ld_window_kb=5000)),
        {"unmatched": "connect"},
    ),
    "interval_connect_nested": Case(
        (_row(1, length=5_000_000), _row(2, length=1000), _row(400, length=1000)),
        _panel(CALLS, UNLINKED),
        {"flank_kb": 0, "unmatched": "connect"},
        has_alleles=False,
    ),
    "explain_first_k": Case(
        _rows("0.01", "0.01", "0.05"),
        Reference("edges", id_pairs=(("rs1", "rs2"),)),
        {"method": "su", "compare": ["indbh3"]},
        explained=2,
    ),
    "explain_tag_weights": Case(
        (_row(1, weight=2), _row(2, weight=8), _row(3)),
        _panel(CALLS, CALLS, UNLINKED),
        _TAGS | {"weight_col": "PRIOR", "method": "leads"},
        explained=0,
    ),
    "unseen_alleles": Case(
        _rows(STRONG, STRONG, STRONG),
        _panel(CALLS, CALLS, UNLINKED, stored=Stored(), **_WITH_UNSEEN_ALLELE),
        _TAGS,
    ),
    "untested_rows_placed_by_id": Case(
        _rows("0.5", None, STRONG, STRONG),
        _panel(CALLS, CALLS, UNLINKED, ALSO_UNLINKED, CALLS),
        {"block_size": 2},
        has_sites=False,
    ),
    "stored_tags_undefined_allele": Case(
        _TWO,
        Reference(
            "vcf",
            (
                Variant("rs1", "1", 10_000, "0/0 0/0 0/1 0/1 0/2", ("A", "G", "T")),
                Variant("rs2", "1", 20_000, "0/0 0/0 0/1 0/1 ./."),
            ),
            stored=Stored(),
        ),
        _TAGS,
    ),
    "signals": Case(
        _rows("1e-30", "1e-9", "0.001", "1e-20"),
        _panel(CALLS, CALLS, ALSO_UNLINKED, UNLINKED, copies=25),
        {"method": "signals"},
    ),
    "no_source": Case((*_rows("0.02", "0.02"), _row(3, "0.02", "2"))),
    "inflation": Case(_rows("1e-400", "1e-500", "0.03"), None, {"band": 1, "inflation": 2}),
}
