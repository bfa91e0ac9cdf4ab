"""Vickrey's morning commute through one bottleneck."""

import pandas as pd

from wardrop.data.case import Case


def commute() -> Case:
    """600 commuters want to reach work at minute 0, over a bridge that takes 10 a minute.

    The queue lasts about an hour, and whoever arrives on time waits in it for about 23 minutes.
    """
    link = {"link_id": ["bridge"], "from_node": "home", "to_node": "work"}
    return Case(
        links=pd.DataFrame({**link, "free_flow_time": 5.0, "capacity": 600.0}),
        nodes=pd.DataFrame({"node_id": ["home", "work"], "x": [0, 1], "y": [0, 0]}),
        trips=pd.DataFrame({"origin": ["home"], "destination": "work", "trips": 600.0}),
        schedule={
            "theta": 1.0,
            "work_start": 0,
            "early": 0.5,
            "late": 2.0,
            "first_arrival": -100,
            "last_arrival": 40,
        },
        name="commute",
    )
