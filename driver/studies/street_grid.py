"""A small static network for studies that must run without a download."""

from itertools import permutations

import numpy as np
import pandas as pd

from wardrop.data.case import Case

_LOAD = 0.8


def street_grid(side: int, *, diagonals: bool = False) -> Case:
    """Two-way streets between side x side junctions, with trips between every two of them.

    Without diagonals, a pair's routes nearly always have equally many links.
    """
    random = np.random.default_rng(0)
    pairs = pd.DataFrame(permutations(range(side**2), 2), columns=["origin", "destination"])
    down, along = (abs(at["origin"] - at["destination"]) for at in (pairs // side, pairs % side))
    blocks = down.clip(lower=along) if diagonals else down + along
    links = pairs[blocks == 1].set_axis(["from_node", "to_node"], axis=1).reset_index(drop=True)
    links = links.assign(
        link_id=links.index,
        free_flow_time=random.uniform(1, 6, len(links)),
        capacity=random.uniform(4000, 8000, len(links)),
    )
    trips = random.uniform(0.2, 1, len(pairs))
    trips *= _LOAD * links["capacity"].sum() / (trips * blocks).sum()
    return Case(links=links, trips=pairs.assign(trips=trips), name=f"grid {side}x{side}")
