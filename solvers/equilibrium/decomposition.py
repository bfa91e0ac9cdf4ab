"""Route flows that add up to given link flows by origin."""

from wardrop.data.arrays import Floats
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes

_NEGLIGIBLE_SHARE = 1e-12


def decompose(network: Network, demand: Demand, origin_flow: Floats) -> Routes:
    """Peel routes off the flows, which are by origin and link. Flow round a cycle is left out."""
    remaining = origin_flow.tolist()
    tails = network.tail.tolist()
    pairs, flows, paths = [], [], []
    for pair, trips in enumerate(demand.trips.tolist()):
        flow, left = remaining[demand.origin_number[pair]], trips
        ends = int(demand.origin[pair]), int(demand.destination[pair])
        while left > _NEGLIGIBLE_SHARE * trips:
            if not (path := _fullest_path(network.links_into, tails, flow, *ends)):
                break
            amount = _take(flow, path, left)
            left -= amount
            pairs.append(pair)
            flows.append(amount)
            paths.append(path)
    return Routes.of(pairs, flows, paths)


def _fullest_path(
    links_into: list[list[int]], tails: list[int], flow: list[float], origin: int, destination: int
) -> list[int]:
    """Walk back along the fullest links, cancelling the cycles and dead ends that rounding left."""
    nodes = [destination]
    path: list[int] = []
    while nodes[-1] != origin:
        link = max(links_into[nodes[-1]], key=flow.__getitem__, default=None)
        if link is None or flow[link] <= 0:
            if not path:
                break
            flow[path.pop()] = 0.0
            nodes.pop()
        elif tails[link] in nodes:
            first = nodes.index(tails[link])
            _take(flow, [*path[first:], link], flow[link])
            del nodes[first + 1 :], path[first:]
        else:
            path.append(link)
            nodes.append(tails[link])
    return path[::-1]


def _take(flow: list[float], path: list[int], most: float) -> float:
    amount = min(most, *(flow[link] for link in path))
    for link in path:
        flow[link] -= amount
    return amount
