"""Connected cells of a grid."""

import numpy as np

from perilworks.core.arrays import Bools, Ints


def patches(chosen: Bools, by_corners: bool = False) -> Ints:
    """Numbers them from 1, row by row; other cells get 0.

    `scipy.ndimage.label` does the same, but loading it is a twentieth of a storm's surge.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Each run of cells along a row is one node of the graph.
    starts = chosen.copy()
    starts[:, 1:] &= ~chosen[:, :-1]
    run = (np.cumsum(starts, dtype=np.int32).reshape(chosen.shape)) * chosen
    touching = [(run[:-1], run[1:])]
    touching += [(run[:-1, 1:], run[1:, :-1]), (run[:-1, :-1], run[1:, 1:])] * by_corners
    ends = np.hstack(
        [[it[(one > 0) & (other > 0)] for it in (one, other)] for one, other in touching]
    )
    count = int(run.max(initial=0)) + 1
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(count, count))
    return connected_components(graph, directed=False)[1][run]
