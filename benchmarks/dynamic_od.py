"""Time and memory of `dynamic-od`, each case in a process of its own.

SiouxFalls is read from the folder that WARDROP_DATA names, and is left out if there is none.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from memory import peak_mebibytes

import wardrop as wd
from wardrop.simulation.simulator import simulate

SIOUX_FALLS = Path(os.environ.get("WARDROP_DATA", ""), "tntp", "SiouxFalls")


def junction(intervals):
    """Four arms, counted as they enter and leave, with tidal flows."""
    random, pairs = np.random.default_rng(0), [(i, j) for i in range(4) for j in range(4) if i != j]
    phase = 2 * np.pi * (np.arange(intervals)[:, np.newaxis] / 96 + random.random(len(pairs)) / 4)
    flow = random.poisson(random.uniform(10, 80, len(pairs)) * (1.2 + np.sin(phase)))
    names = pd.DataFrame(
        [(f"in{i}", f"out{j}") for i, j in pairs], columns=["origin", "destination"]
    )
    truth = pd.DataFrame({"interval": range(intervals)}).merge(names, how="cross")
    counted = truth.assign(count=flow.ravel())
    links = names.set_axis(["from_node", "to_node"], axis="columns")
    return wd.Case(
        links=links.assign(link_id=links.index, free_flow_time=0, capacity=1800),
        inflows=counted.groupby(["interval", "origin"], as_index=False)["count"].sum(),
        exits=counted.groupby(["interval", "destination"], as_index=False)["count"].sum(),
        true_od=truth.assign(flow=flow.ravel()),
        interval_minutes=15,
    )


def sioux_falls():
    case = simulate(
        wd.read_case(SIOUX_FALLS), intervals=14, scale=0.5, profile="flat", stagger=0.3, exits=False
    )
    return replace(
        case, trips=case.true_od[["origin", "destination"]].drop_duplicates().assign(trips=1)
    )


CASES = {
    "junction, a day": lambda: junction(96),
    "junction, ten days": lambda: junction(960),
    "ladder": lambda: wd.example("ladder"),
    **({"SiouxFalls": sioux_falls} if SIOUX_FALLS.is_dir() else {}),
}


def measure(name):
    problem = wd.DynamicOD(CASES[name]())
    started = time.process_time()
    result = problem.solve()
    seconds, history = time.process_time() - started, result.history
    # The history is in wall time. The window is full, and so slowest, in the last third.
    each = np.diff(history["seconds"], prepend=0)
    late = each[-len(each) // 3 :].mean() * seconds / each.sum()
    cells = (
        name,
        len(history),
        f"{seconds:.1f}",
        f"{1000 * late:,.0f}",
        f"{peak_mebibytes():,.0f}",
        f"{result.figures['rmse']:.1f}",
        f"{result.figures['rmse_equal_splits']:.1f}",
        "yes" if result.certified else "no",
    )
    print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        print(
            "| Case | Intervals | CPU seconds | ms an interval | Peak MB | RMSE | Equal splits "
            "| Certified |\n" + "|---" * 8 + "|",
            flush=True,
        )
        for case_name in CASES:
            subprocess.run([sys.executable, __file__, case_name], check=True)
