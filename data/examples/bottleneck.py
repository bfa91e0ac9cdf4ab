"""A morning peak: two suburbs share a bridge into town, until its queue makes a detour pay."""

import pandas as pd

from wardrop.data.case import Case


def bottleneck() -> Case:
    """3,600 trips in an hour. At the peak 90 a minute set out, and the bridge takes 40."""
    links = pd.DataFrame(
        [
            ("north_road", "north", "bank", 4.0, 3600.0),
            ("south_road", "south", "bank", 3.0, 3600.0),
            ("bridge", "bank", "town", 5.0, 2400.0),
            ("ring_road", "north", "town", 14.0, 1200.0),
            ("tunnel", "south", "town", 16.0, 900.0),
        ],
        columns=["link_id", "from_node", "to_node", "free_flow_time", "capacity"],
    )
    demand = pd.DataFrame(
        [
            ("north", "town", 0.0, 15.0, 450.0),
            ("north", "town", 15.0, 40.0, 1250.0),
            ("north", "town", 40.0, 60.0, 300.0),
            ("south", "town", 0.0, 15.0, 300.0),
            ("south", "town", 15.0, 40.0, 1000.0),
            ("south", "town", 40.0, 60.0, 300.0),
        ],
        columns=["origin", "destination", "start", "end", "trips"],
    )
    nodes = {"node_id": ["north", "south", "bank", "town"], "x": [0, 0, 1, 2], "y": [1, -1, 0, 0]}
    return Case(links=links, nodes=pd.DataFrame(nodes), demand=demand, name="bottleneck")
