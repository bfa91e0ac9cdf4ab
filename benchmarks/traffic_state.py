"""traffic-state on simulated days. Each solve starts cold, so its time includes compilation."""

import time
from dataclasses import replace

import harness
import numpy as np

import wardrop as wd

DETECTORS = {"SiouxFalls": 25, "Anaheim": 100}
RUNS = [
    *(("SiouxFalls", seed, method) for seed in (0, 1) for method in ("exact", "sensitivity")),
    *(("Anaheim", seed, "sensitivity") for seed in (0, 1)),
]
CAPACITY_CV = 0.05


def solve(case, method):
    result = wd.TrafficState(case).solve(method=method)
    return result, time.process_time(), harness.peak_megabytes()


def flows_of(case):
    cost = wd.mean_variance_cost(demand_cv=0.1, capacity_cv=CAPACITY_CV)
    result = wd.UserEquilibrium(case, cost=cost).solve(method="gradient-projection", gap=1e-12)
    return result.link_flows["flow"]


def measure(name, seed, method):
    truth = wd.example(name)
    error = np.random.default_rng(100 + seed).lognormal(0, 0.3, len(truth.trips))
    seen = wd.sample_observations(
        truth, detectors=DETECTORS[name], capacity_cv=CAPACITY_CV, seed=seed
    )
    prior = truth.trips.assign(trips=truth.trips["trips"] * error)
    case = replace(truth, trips=prior, observations=seen)
    true, assumed = flows_of(truth), flows_of(case)
    result, seconds, megabytes = harness.in_own_process(solve, case, method, cold=True)
    links = result.link_flows
    uncounted = links["days_counted"] == 0
    before, after = (((v - true)[uncounted] ** 2).mean() ** 0.5 for v in (assumed, links.flow))
    return {
        "Network": name,
        "Seed": seed,
        "Method": method,
        "Certified": result.certified,
        "Objective": f"{result.objective:.2f}",
        "RMSE on uncounted links": f"{before:.0f} to {after:.0f}",
        "Cut": f"{1 - after / before:.0%}",
        "In interval": f"{true.between(links.flow_low, links.flow_high)[true > 0].mean():.0%}",
        "CPU s": f"{seconds:.1f}",
        "MB": f"{megabytes:,.0f}",
    }


if __name__ == "__main__":
    harness.print_table(measure(*run) for run in harness.chosen(RUNS))
