"""A seeded road network of any size: a street grid with arterials and motorways."""

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints
from wardrop.data.case import Case

_BLOCK_KM = 0.5
_ROAD_CLASSES = (
    # Every how many streets, km/h, vehicles per hour. A later class replaces an earlier one.
    (1, 35.0, 600.0),
    (4, 55.0, 1800.0),
    (16, 95.0, 5400.0),
)
_DECAY_KM = 6.0


def grid_case(side: int = 85, zones: int = 900, load: float = 0.7, seed: int = 0) -> Case:
    """A grid of side x side junctions, with trips between every two zones by a gravity model.

    Each zone is a closed node joined both ways to one junction, so the defaults give 30,360
    links and 809,100 pairs. `load` is the vehicle-km that the trips need on the most direct
    streets, as a share of what all roads can carry.
    """
    if not 2 <= zones <= side**2:
        raise ValueError(f"zones is {zones}. Make it at least 2 and at most side**2 = {side**2}.")
    random = np.random.default_rng(seed)
    roads = _roads(side, random)
    junction = random.choice(side**2, size=zones, replace=False)
    zone = side**2 + np.arange(zones)
    connectors = pd.DataFrame(
        {"from_node": zone, "to_node": junction, "length": 0.1, "free_flow_time": 0.5}
    ).assign(capacity=10_000.0, b=0.0)
    links = pd.concat([roads, connectors], ignore_index=True)
    back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    links = pd.concat([links, back], ignore_index=True)

    origin, destination = np.nonzero(~np.eye(zones, dtype=bool))
    size = random.lognormal(sigma=0.5, size=zones)
    distance = _street_distance(junction[origin], junction[destination], side)
    trips = size[origin] * size[destination] * np.exp(-distance / _DECAY_KM)
    supply = 2 * (roads["capacity"] * roads["length"]).sum()
    trips *= load * supply / (trips * distance).sum()
    return Case(
        name=f"grid-{side}-{zones}",
        links=links.assign(link_id=np.arange(len(links))),
        nodes=pd.DataFrame({"node_id": zone, "through": False}),
        trips=pd.DataFrame(
            {"origin": zone[origin], "destination": zone[destination], "trips": trips}
        ),
    )


def _roads(side: int, random: np.random.Generator) -> pd.DataFrame:
    """One direction of every road between neighbouring junctions."""
    street, block = np.divmod(np.arange(side * (side - 1)), side - 1)
    west, north = street * side + block, block * side + street
    street = np.tile(street, 2)
    speed, capacity = np.zeros((2, len(street)))
    for spacing, class_speed, class_capacity in _ROAD_CLASSES:
        chosen = (street - side // 2) % spacing == 0
        speed[chosen], capacity[chosen] = class_speed, class_capacity
    length = _BLOCK_KM * random.uniform(0.7, 1.3, len(street))
    return pd.DataFrame(
        {
            "from_node": np.concatenate([west, north]),
            "to_node": np.concatenate([west + 1, north + side]),
            "length": length,
            "free_flow_time": 60 * length / speed,
            "capacity": capacity * random.uniform(0.8, 1.2, len(street)),
            "b": 0.15,
        }
    )


def _street_distance(one: Ints, other: Ints, side: int) -> Floats:
    return _BLOCK_KM * (np.abs(one // side - other // side) + np.abs(one % side - other % side))
