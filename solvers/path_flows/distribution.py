"""Horiba's distribution of the count errors over the pairs, equations (25) to (29)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats


def distribute(
    link_use: sparse.csr_array, trips: Floats, counts: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The trips after each pass, and how far that pass moved each counted flow. Never ends.

    A link's error is shared among its pairs by their use of it, and a pair takes the mean of what
    its links hand it, weighted likewise. Trips stop at 0, which the paper does not ensure.
    """
    of_link, of_pair = (np.where(s > 0, s, 1.0) for s in (link_use.sum(1), link_use.sum(0)))
    handed = sparse.csr_array(link_use.power(2).T / of_link / of_pair[:, np.newaxis])
    flow = link_use @ trips
    while True:
        trips = np.maximum(trips + handed @ (counts - flow), 0.0)
        before, flow = flow, link_use @ trips
        yield trips, flow - before
