"""The part of the network that the traffic to each destination can use, by the user's ids."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wardrop.data.dynamic_assignment.queues import Traffic


@dataclass(frozen=True)
class Ways:
    """Both are keyed by destination and node, for every node on the way but the destination."""

    into: dict[tuple[str, str], list[str]]
    out_of: dict[tuple[str, str], list[str]]

    @classmethod
    def of(cls, traffic: Traffic) -> Self:
        network = traffic.network
        nodes, links = network.node_ids.tolist(), network.link_ids.tolist()
        into: dict[tuple[str, str], list[str]] = {}
        out_of: dict[tuple[str, str], list[str]] = {}
        for number, link in np.argwhere(traffic.leads_to).tolist():
            destination = nodes[traffic.destinations[number]]
            out_of.setdefault((destination, nodes[network.tail[link]]), []).append(links[link])
            into.setdefault((destination, nodes[network.head[link]]), []).append(links[link])
        return cls({place: into.get(place, []) for place in out_of}, out_of)
