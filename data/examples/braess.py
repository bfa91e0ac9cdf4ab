"""Braess's paradox: a link whose opening makes every trip slower."""

import pandas as pd

from wardrop.data.case import Case

# BPR cannot pass through zero, so 10 v is written as _TINY * (1 + 10 / _TINY * v).
_TINY = 1e-8


def braess() -> Case:
    """Six trips, which take 92 minutes each with the link 'middle' and 83 without it."""
    links = pd.DataFrame(
        [
            ("upper_in", "start", "upper", _TINY, 10 / _TINY),  # 10 v
            ("upper_out", "upper", "end", 50.0, 1 / 50),  # 50 + v
            ("lower_in", "start", "lower", 50.0, 1 / 50),  # 50 + v
            ("lower_out", "lower", "end", _TINY, 10 / _TINY),  # 10 v
            ("middle", "upper", "lower", 10.0, 1 / 10),  # 10 + v
        ],
        columns=["link_id", "from_node", "to_node", "free_flow_time", "b"],
    )
    nodes = {"node_id": ["start", "upper", "lower", "end"], "x": [0, 1, 1, 2], "y": [0, 1, -1, 0]}
    return Case(
        links=links.assign(capacity=1.0, power=1.0),
        nodes=pd.DataFrame(nodes),
        trips=pd.DataFrame({"origin": ["start"], "destination": ["end"], "trips": [6.0]}),
        name="braess",
    )
