"""The networks of the study `akamatsu`, each with one destination, and the closed forms.

A load is the rate of departures over the capacity of the links into the destination.
"""

import numpy as np
import pandas as pd

from wardrop.data.case import Case

_NEAR, _FAR, _APPROACH, _PEAK = 5.0, 10.0, 4.0, 20.0
"""Minutes: the two routes, the part of the near one before its bottleneck, and the departures."""
_CAPACITY = 10.0
"""Vehicles a minute, on each of the two routes."""
_RING_NODES, _ORIGINS = 8, 4
_LINKS = ["link_id", "from_node", "to_node", "free_flow_time", "capacity"]


def two_routes(load: float, *, late_bottleneck: bool) -> Case:
    """With a late bottleneck, those who choose by present times do not see who is on the way."""
    capacity = 60 * _CAPACITY
    near = [("near", "home", "work", _NEAR, capacity)]
    if late_bottleneck:
        near = [
            ("approach", "home", "bridge", _APPROACH, 100 * capacity),
            ("near", "bridge", "work", _NEAR - _APPROACH, capacity),
        ]
    links = pd.DataFrame([*near, ("far", "home", "work", _FAR, capacity)], columns=_LINKS)
    return _loaded(links, pd.Series({"home": 1.0}), "work", load)


def ring(load: float, seed: int) -> Case:
    """A two-way ring with as many one-way chords as nodes. Whole minutes suit the DSO's grid."""
    random, nodes = np.random.default_rng(seed), np.arange(_RING_NODES)
    ahead = np.roll(nodes, 1)
    across = (nodes + random.integers(2, _RING_NODES - 1, _RING_NODES)) % _RING_NODES
    links = pd.DataFrame(
        {"from_node": np.r_[nodes, ahead, nodes], "to_node": np.r_[ahead, nodes, across]}
    )
    links = links.assign(
        link_id=links.index,
        free_flow_time=random.integers(1, 6, len(links)),
        capacity=random.uniform(300, 1200, len(links)),
    )
    origins = random.choice(nodes[1:], _ORIGINS, replace=False)
    return _loaded(links, pd.Series(random.dirichlet([4] * _ORIGINS), origins), 0, load)


def _loaded(links: pd.DataFrame, shares: pd.Series, destination: str | int, load: float) -> Case:
    capacity = links.loc[links["to_node"] == destination, "capacity"].sum() / 60
    trips = (shares * load * capacity * _PEAK).rename_axis("origin").reset_index(name="trips")
    return Case(links=links, demand=trips.assign(destination=destination, start=0.0, end=_PEAK))


def two_routes_equilibrium(load: float) -> float:
    """Vehicle-minutes. The near queue grows until the far route ties; then both grow alike."""
    rate = 2 * _CAPACITY * load
    alone, together = max(2 * load - 1, 0.0), max(load - 1, 0.0)
    tie = min((_FAR - _NEAR) / alone, _PEAK) if alone else _PEAK
    rest = _PEAK - tie
    return rate * (tie * (_NEAR + alone * tie / 2) + rest * (_FAR + together * rest / 2))


def two_routes_optimum(load: float) -> float:
    """Vehicle-minutes. The far route takes the overflow at once, and is last used as long before
    the near one as it is longer.
    """
    rate, detour = 2 * _CAPACITY * load, _FAR - _NEAR
    trips, near = rate * _PEAK, min(rate, _CAPACITY)
    far = min(rate - near, _CAPACITY)
    far_end = max((trips - near * detour) / (near + far), 0.0)
    near_end = (trips - far * far_end) / near
    waiting = (near * near_end**2 + far * far_end**2 - trips * _PEAK) / 2
    return trips * _NEAR + far * far_end * detour + waiting
