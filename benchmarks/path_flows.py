"""Accuracy of the corrections on SiouxFalls, and speed with 50,000 routes.

    python benchmarks/path_flows.py [accuracy | chance | speed]

SiouxFalls is read from WARDROP_DATA/tntp, and downloaded if that is not set.
"""

import os
import resource
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from grid import grid_case

import wardrop as wd
from wardrop.data.demand import Demand
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.path_flows.sampling import sample_probes
from wardrop.solvers.shortest_paths import shortest_trees

DRAWS = 10
OF_TRIPS = ("od-residual", "od-distribution", "od-relative")
ROUTES = 50_000
SPEED_RUNS = (
    "exact soft none",
    "exact od none",
    "exact total none",
    "exact soft od-relative",
    "exact soft shares",
    "newton soft none",
    "multipliers soft none",
)


class Bed:
    """SiouxFalls with ten times the trips and capacities. The truth is its equilibrium."""

    def __init__(self):
        data = os.environ.get("WARDROP_DATA")
        case = wd.read_case(Path(data, "tntp/SiouxFalls")) if data else wd.example("SiouxFalls")
        case.trips["trips"] *= 10
        case.links["capacity"] *= 10
        ue = wd.UserEquilibrium(case).solve(max_entropy=True)
        self.truth = ue.route_flows
        self.case = replace(case, counts=ue.link_flows.rename(columns={"flow": "count"}))

    def draw(self, seed, rate, *, spread=0.0, factor=1.0):
        trips = self.case.trips["trips"] * factor
        trips *= 1 + spread * np.random.default_rng([seed, 1]).uniform(-1, 1, len(trips))
        probes = sample_probes(self.truth, rate, seed=seed, keep_unseen=True)
        return replace(self.case, trips=self.case.trips.assign(trips=trips), probes=probes)

    def errors(self, formulation, correct, rate, seeds, method="exact", **prior):
        """Route and link RMSE for each draw; NaN where the published model is infeasible."""
        errors = np.full((len(seeds), 2), np.nan)
        for row, seed in enumerate(seeds):
            problem = wd.PathFlows(self.draw(seed, rate, **prior), correct=correct)
            try:
                result = problem.solve(formulation=formulation, method=method)
            except wd.SolveError as error:
                if "is infeasible" not in str(error):
                    raise
                continue
            assert result.certified, result.verdict
            flow = result.route_flows.set_index("route")["flow"]
            off = flow.sub(self.truth.set_index("route")["flow"], fill_value=0)
            errors[row] = (
                (off**2).mean() ** 0.5,
                result.figures["typical_count_error_of_the_estimate"],
            )
        return errors


def accuracy():
    bed = Bed()
    print("| Correction | Formulation | Probes | Prior off by | Draws ", end="")
    print("| Route RMSE before | after | ratio | Link RMSE before | after |\n" + "|---" * 10 + "|")

    def rows(published, corrections, rate, off, first_seed=0, **prior):
        seeds = range(first_seed, first_seed + DRAWS)
        before = bed.errors(published, "none", rate, seeds, **prior)
        for formulation, correct in corrections:
            after = bed.errors(formulation, correct, rate, seeds, **prior)
            both = ~np.isnan(before + after)[:, 0]
            (route, link), (new_route, new_link) = before[both].mean(0), after[both].mean(0)
            print(
                f"| {correct} | {formulation} | {rate:.0%} | {off} | {both.sum()} | {route:,.1f} "
                f"| {new_route:,.1f} | {new_route / route:.3f} | {link:,.1f} | {new_link:,.1f} |",
                flush=True,
            )

    for rate, factor in ((0.75, 0.8), (0.75, 1.4), (1.0, 1.2)):
        rows("total", [("total", "total")], rate, f"{factor - 1:+.0%}", factor=factor)
    of_trips = [("od", name) for name in OF_TRIPS]
    # Seeds of their own, or the three would be one draw at three scales.
    for number, spread in enumerate((0.2, 0.3, 0.4)):
        rows("od", of_trips, 0.75, f"±{spread:.0%}", number * DRAWS, spread=spread)
    for rate in (0.01, 0.1):
        rows("od", [("od", "shares"), ("soft", "shares"), ("soft", "none")], rate, "0")


def chance():
    """How much of a ratio over ten draws is luck: a hundred draws, with the prior off by 30%."""
    errors = partial(Bed().errors, "od", rate=0.75, seeds=range(100), method="newton", spread=0.3)
    before = errors("none")[:, 0].reshape(-1, DRAWS)
    print("| Correction | Ratio over 100 draws | Best ten | Worst ten |\n" + "|---" * 4 + "|")
    for correct in OF_TRIPS:
        after = errors(correct)[:, 0].reshape(-1, DRAWS) + 0 * before
        ratio, by_ten = (np.nansum(after, axis) / np.nansum(before, axis) for axis in (None, 1))
        print(f"| {correct} | {ratio:.3f} | {by_ten.min():.3f} | {by_ten.max():.3f} |", flush=True)


def large_case():
    """Routes that are shortest under random costs on a grid, with 30% of the links counted."""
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


def one_speed_run(method, formulation, correct):
    case, started = large_case(), time.process_time()
    result = wd.PathFlows(case).solve(method=method, formulation=formulation, correct=correct)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"| {method} | {formulation} | {correct} | {len(result.route_flows):,} "
        f"| {len(case.counts):,} | {seconds:.1f} | {megabytes:,.0f} | {result.certified} |"
    )


def speed():
    print("| Method | Formulation | Correction | Routes | Counts | CPU s | Peak MB | Certified |")
    print("|---" * 8 + "|", flush=True)
    for run in SPEED_RUNS:  # A process each, so that the peak memory is the run's own.
        subprocess.run([sys.executable, __file__, *run.split()], check=True)


if __name__ == "__main__":
    if " ".join(sys.argv[1:]) in SPEED_RUNS:
        one_speed_run(*sys.argv[1:])
    else:
        parts = {"accuracy": accuracy, "chance": chance, "speed": speed}
        for part in sys.argv[1:] or parts:
            parts[part]()
            print()
