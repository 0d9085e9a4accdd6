"""The tables of formats and names hold only what the reader understands."""

from typing import get_args

import pytest

from depgraph_fdr.options import SCALES
from depgraph_fdr.sumstats import formats


def test_the_scales_are_those_of_the_option_and_one_more():
    assert set(get_args(formats.Scale)) == {*SCALES, "z_upper"}


def test_every_format_and_list_has_known_scales():
    names = [*formats.P_COLUMNS, *formats.STATISTICS]
    for known_format in formats.FORMATS:
        names += known_format.scales
    assert {name.scale for name in names} == set(get_args(formats.Scale))


def test_an_unknown_scale_is_refused():
    with pytest.raises(ValueError, match="'log' is none of"):
        formats.ScaledName("sig", "log")
