"""One component's neighbourhoods, turned from the graph's runs into bit sets."""

import numpy as np

from depgraph_fdr.graph.core import Graph
from depgraph_fdr.graph.independent_sets.bitsets import Rows
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline

_BYTES_AT_ONCE = 1 << 22  # bounds the temporary tables of a large component


def component_rows(graph: Graph, vertices: Ints, place_of: Ints, deadline: Deadline) -> Rows:
    """The closed neighbourhood of each vertex of a component. Bit i stands for vertices[i].

    Args:
        graph: The whole graph.
        vertices: All of one component, sorted.
        place_of: (graph.size,) A numbering in which those vertices are consecutive.
        deadline: Checked at each batch of rows.
    """
    first_place = int(place_of[vertices[0]])
    row_bytes = len(vertices) // 8 + 1  # with room for a stop just past the last vertex
    batch_size = max(1, _BYTES_AT_ONCE // row_bytes)
    is_large = len(vertices) > batch_size
    seen: dict[int, int] = {}
    rows = []
    for start in range(0, len(vertices), batch_size):
        deadline.check()
        batch = vertices[start : start + batch_size]
        new_rows = _rows_of_batch(graph, batch, place_of, first_place, row_bytes)
        if is_large:
            # Equal rows share one integer, so that a large clique takes no room.
            new_rows = [seen.setdefault(row, row) for row in new_rows]
        rows += new_rows
    return rows


def _rows_of_batch(
    graph: Graph, batch: Ints, place_of: Ints, first_place: int, row_bytes: int
) -> Rows:
    """The rows of some vertices, made end to end in one long integer and then cut apart.

    The bits of a run are 2**stop - 2**start, so one subtraction fills in every run.
    """
    runs, offsets = graph.runs_of(batch)
    run_starts = graph.starts[runs]
    run_lengths = graph.stops[runs] - run_starts

    # Adding a row's shift to a place gives its bit in the long integer.
    shift_by_row = np.arange(len(batch)) * (8 * row_bytes) - first_place
    start_bits = place_of[run_starts] + np.repeat(shift_by_row, np.diff(offsets))
    stop_bits = start_bits + run_lengths

    byte_count = len(batch) * row_bytes
    all_rows = _with_bits(stop_bits, byte_count) - _with_bits(start_bits, byte_count)
    table = all_rows.to_bytes(byte_count, "little")
    row_starts = range(0, byte_count, row_bytes)
    return [int.from_bytes(table[start : start + row_bytes], "little") for start in row_starts]


def _with_bits(bits: Ints, byte_count: int) -> int:
    """The integer of so many bytes in which just these distinct bits are set."""
    byte_of_bit = bits >> 3  # bits // 8, but quicker
    place_in_byte = bits & 7  # bits % 8
    values = (1 << place_in_byte).astype(np.uint8)
    packed = np.zeros(byte_count, np.uint8)
    np.add.at(packed, byte_of_bit, values)
    return int.from_bytes(packed.tobytes(), "little")
