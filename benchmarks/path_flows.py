"""Speed of path-flows with 50,000 routes."""

import time
from dataclasses import replace

import harness
import numpy as np
import pandas as pd

import wardrop as wd
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.solvers.shortest_paths import shortest_trees

ROUTES = 50_000
RUNS = [
    *(("exact", formulation, "none") for formulation in ("soft", "od", "total")),
    *(("exact", "soft", correct) for correct in ("od-relative", "shares")),
    *((method, "soft", "none") for method in ("newton", "multipliers")),
]


def large_case():
    """Routes that are shortest under random costs on a grid, with 30% of the links counted."""
    from grid_cases import grid_case

    case, random = grid_case(side=22, zones=100), np.random.default_rng(0)
    network = Network.of(case)
    demand, minutes = Demand.of(case.trips, network), case.links["free_flow_time"].to_numpy()
    routes = shortest_trees(network, minutes, demand).routes()
    first = routes.table(demand, network)
    while len(routes) < ROUTES:
        cost = minutes * random.lognormal(sigma=0.4, size=len(minutes))
        routes = Routes.joined([routes, shortest_trees(network, cost, demand).routes()]).merged()
    table = pd.concat([first, routes.table(demand, network).sample(frac=1, random_state=0)])
    table = table.drop_duplicates("route").head(ROUTES)
    table["flow"] = np.ceil(20 * table["flow"] * random.uniform(0.2, 1, ROUTES))
    loads = Routes.from_table(table, demand, network).link_flow(network.n_links)
    counts = pd.DataFrame({"link_id": network.link_ids, "count": loads})[loads > 0]
    counts["count"] *= random.uniform(0.95, 1.05, len(counts))
    trips = table.groupby(["origin", "destination"], as_index=False)["flow"].sum()
    trips["trips"] = trips.pop("flow") * random.uniform(0.8, 1.2, len(trips))
    probes = table.assign(count=1 + random.poisson(0.1 * table["flow"]))[["route", "count"]]
    return replace(case, trips=trips, probes=probes, counts=counts.sample(frac=0.3, random_state=0))


def measure(method, formulation, correct):
    case, started = large_case(), time.process_time()
    result = wd.PathFlows(case).solve(method=method, formulation=formulation, correct=correct)
    seconds = time.process_time() - started
    return {
        "Method": method,
        "Formulation": formulation,
        "Correction": correct,
        "Routes": f"{len(result.route_flows):,}",
        "Counts": f"{len(case.counts):,}",
        "Certified": result.certified,
        "CPU s": f"{seconds:.1f}",
        "MB": f"{harness.peak_megabytes():,.0f}",
    }


if __name__ == "__main__":
    harness.main(measure, RUNS)
