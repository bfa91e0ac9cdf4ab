"""Accuracy and speed of ramp-od. The SUMO and junction rows need WARDROP_DATA."""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from memory import peak_mebibytes

import wardrop as wd
from wardrop.data.examples.corridor import DETOUR_SHARE
from wardrop.simulation.simulator import simulate

RUNS = (("weighted", "exact"), ("weighted", "active-set"), ("published", "active-set"))


def expressway(ramps=17):
    """As many ramps as the paper's network, and a bypass of the middle third."""
    rows = [(f"m{n}", n, n + 1, 1.5, 6000) for n in range(2 * ramps)]
    rows += [(f"in{n}", f"on{n}", 2 * n, 0.5, 1800) for n in range(ramps)]
    rows += [(f"out{n}", 2 * n + 1, f"off{n}", 0.5, 1800) for n in range(ramps)]
    rows += [("bypass", 11, 22, 17.0, 3600)]
    pairs = [(i, j) for i in range(ramps) for j in range(i, ramps)]
    weight = np.random.default_rng(0).gamma(2.0, size=len(pairs))
    trips = [(f"on{i}", f"off{j}", 30 * w) for (i, j), w in zip(pairs, weight, strict=True)]
    network = wd.Case(
        links=pd.DataFrame(
            rows, columns=["link_id", "from_node", "to_node", "free_flow_time", "capacity"]
        ),
        trips=pd.DataFrame(trips, columns=["origin", "destination", "trips"]),
    )
    case = simulate(network, intervals=24, stagger=0.3, independent=True, choice="shortest")
    return replace(case, name=f"{ramps} ramps each way")


def cases():
    yield wd.example("corridor")
    yield wd.example("ladder")
    if "WARDROP_DATA" in os.environ:
        for name in ("sumo/corridor", "sumo/ladder", "junction/toronto"):
            yield replace(wd.read_case(Path(os.environ["WARDROP_DATA"], name)), name=name)
    yield expressway()


def detour_error(result):
    detour = result.route_flows.query("origin == 'west' and route.str.contains('detour')")
    return f"{np.sqrt(np.mean((detour['share'] - DETOUR_SHARE) ** 2)):.3f}" if len(detour) else ""


def main():
    print(
        "| case | routes | formulation | method | RMSE / equal splits' | detour share RMSE "
        "| certified | CPU s | peak MB so far |"
    )
    print("|---" * 9 + "|")
    for case in cases():
        for formulation, method in RUNS:
            started = time.process_time()
            result = wd.RampOD(case).solve(formulation=formulation, method=method)
            seconds, figures = time.process_time() - started, result.figures
            print(
                f"| {case.name} | {figures['routes']} | {formulation} | {method} "
                f"| {figures['rmse'] / figures['rmse_equal_splits']:.2f} | {detour_error(result)} "
                f"| {result.certified} | {seconds:.1f} "
                f"| {peak_mebibytes():.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
