"""Connected components, found from the runs without listing the edges."""

import numpy as np

from depgraph_fdr.graph.pair_keys import first_of, pair_keys, second_of
from depgraph_fdr.graph.runs import Runs, stretches
from depgraph_fdr.runtime.arrays import Ints, distinct, prefix_sums


def component_labels(runs: Runs) -> Ints:
    """Each vertex's connected component, numbered from 0 in order of first vertex."""
    # Most vertices are grouped by a cheap rule, which leaves igraph few links.
    group = _group_by_lowest_neighbour(runs)
    links = _links_between_groups(runs, group)
    if not len(links):
        return group

    import igraph

    group_count = int(group.max()) + 1
    components = igraph.Graph(group_count, links).connected_components()
    component_of_group = np.array(components.membership)
    return component_of_group[group]


def _group_by_lowest_neighbour(runs: Runs) -> Ints:
    """Each vertex's group, if every vertex joins the group of its lowest neighbour."""
    # Follow lowest neighbours down to a root, twice as many steps in each round.
    root = runs.starts[runs.offsets[:-1]]
    while True:
        root_of_root = root[root]
        if np.array_equal(root_of_root, root):
            break
        root = root_of_root

    is_root = root == np.arange(len(root))
    group_of_root = np.cumsum(is_root, dtype=np.int32) - 1
    return group_of_root[root]


def _links_between_groups(runs: Runs, group: Ints) -> Ints:
    """Enough pairs of groups, as rows, to connect all that the edges connect.

    Each vertex is linked to the first vertex of each of its runs. The rest of a run is linked
    one vertex to the next, which is sound since they all share a neighbour.
    """
    changes_before = prefix_sums(group[:-1] != group[1:], np.int32)
    # Summed from the left, this counts the runs of several groups that hold both v and v + 1.
    mixed_run_steps = np.zeros(len(group) + 1, np.int64)
    link_keys = []
    for vertices, part in stretches(runs):
        owner_group = np.repeat(group[vertices], np.diff(part.offsets))
        start_group = group.take(part.starts)
        crossing = np.flatnonzero(owner_group != start_group)
        link_keys.append(distinct(pair_keys(owner_group[crossing], start_group[crossing])))

        lasts = part.stops - 1
        mixed = np.flatnonzero(changes_before.take(lasts) != changes_before.take(part.starts))
        np.add.at(mixed_run_steps, part.starts[mixed], 1)
        np.add.at(mixed_run_steps, lasts[mixed], -1)

    linked_to_next = np.flatnonzero(np.cumsum(mixed_run_steps))
    link_keys.append(pair_keys(group[linked_to_next], group[linked_to_next + 1]))
    links = distinct(np.concatenate(link_keys))
    return np.column_stack([first_of(links), second_of(links)])
