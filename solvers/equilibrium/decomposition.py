"""Route flows that add up to given link flows by origin."""

from wardrop.data.arrays import Floats
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.solvers.peeling import Walk

_NEGLIGIBLE_SHARE = 1e-12


def decompose(network: Network, demand: Demand, origin_flow: Floats) -> Routes:
    """Peel routes off the flows, which are by origin and link. Flow round a cycle is left out."""
    remaining, back = origin_flow.tolist(), Walk(network.links_into, network.tail.tolist())
    pairs, flows, paths = [], [], []
    for pair, trips in enumerate(demand.trips.tolist()):
        ends = int(demand.destination[pair]), int(demand.origin[pair])
        flow = remaining[demand.origin_number[pair]]
        for path, amount in back.take(*ends, trips, flow, _NEGLIGIBLE_SHARE).items():
            pairs.append(pair)
            flows.append(amount)
            paths.append(path[::-1])
    return Routes.of(pairs, flows, paths)
