"""traffic-state on simulated days: python benchmarks/traffic_state.py [NETWORK ...]

Every trial runs in a new process with an empty Numba cache, so its time includes compilation.
Networks are read from $WARDROP_DATA/tntp if that is set, and are downloaded if not.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from memory import peak_mebibytes

import wardrop as wd
from wardrop.traffic_state.experiments import mean_variance_cost, sample_observations

TRIALS = {"SiouxFalls": (25, ("exact", "sensitivity")), "Anaheim": (100, ("sensitivity",))}
"""By network: how many detectors, and which methods."""
SEEDS = (0, 1)
CAPACITY_CV = 0.05


def solve(case: wd.Case, method: str) -> tuple[wd.Result, float, float]:
    result = wd.TrafficState(case).solve(method=method)
    return result, time.process_time(), peak_mebibytes()


def solve_cold(case: wd.Case, method: str) -> tuple[wd.Result, float, float]:
    with tempfile.TemporaryDirectory() as cache:
        cold = {"NUMBA_CACHE_DIR": cache}
        with ProcessPoolExecutor(1, get_context("spawn"), set_environment, (cold,)) as pool:
            return pool.submit(solve, case, method).result()


def set_environment(settings: dict[str, str]) -> None:
    os.environ.update(settings)


def flows_of(case: wd.Case) -> pd.Series:
    cost = mean_variance_cost(demand_cv=0.1, capacity_cv=CAPACITY_CV)
    result = wd.UserEquilibrium(case, cost=cost).solve(method="gradient-projection", gap=1e-12)
    return result.link_flows["flow"]


def trial(name: str, seed: int) -> None:
    folder, (detectors, methods) = os.environ.get("WARDROP_DATA"), TRIALS[name]
    truth = wd.read_case(Path(folder, "tntp", name)) if folder else wd.example(name)
    error = np.random.default_rng(100 + seed).lognormal(0, 0.3, len(truth.trips))
    seen = sample_observations(truth, detectors=detectors, capacity_cv=CAPACITY_CV, seed=seed)
    prior = truth.trips.assign(trips=truth.trips["trips"] * error)
    case = replace(truth, trips=prior, observations=seen)
    true, assumed = flows_of(truth), flows_of(case)
    for method in methods:
        result, seconds, megabytes = solve_cold(case, method)
        links = result.link_flows
        uncounted = links["days_counted"] == 0
        before, after = (((v - true)[uncounted] ** 2).mean() ** 0.5 for v in (assumed, links.flow))
        covered = true.between(links.flow_low, links.flow_high)[true > 0].mean()
        print(
            f"| {name} | {seed} | {method} | {result.certified} | {result.objective:.2f} "
            f"| {before:.0f} to {after:.0f} | {1 - after / before:.0%} | {covered:.0%} "
            f"| {seconds:.1f} | {megabytes:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    print(
        "| network | seed | method | certified | objective | RMSE on uncounted links | cut "
        "| in interval | CPU s | MB |\n" + "|---" * 10 + "|"
    )
    for network in sys.argv[1:] or TRIALS:
        for number in SEEDS:
            trial(network, number)
