"""Speed and accuracy of `due` on SiouxFalls, Anaheim and 200 random networks.

    python benchmarks/due.py [siouxfalls | anaheim | random]

The networks are read from WARDROP_DATA/tntp, and downloaded if that is not set.
"""

import os
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd
from memory import peak_mebibytes

import wardrop as wd

sys.path.append(str(Path(__file__).parents[1] / "tests" / "due"))
from slice_cases import random_case

PEAK = pd.DataFrame({"start": [0, 10, 20], "end": [10, 20, 30], "share": [1 / 6, 1 / 2, 1 / 3]})
ZONE_AND_FACTOR = {"SiouxFalls": ("10", 1.0), "Anaheim": ("2", 2.0)}
WAYS = ("to", "from")
RUNS = {
    "siouxfalls": [
        *(f"SiouxFalls {way} chain {step}" for way in WAYS for step in (2, 1, 0.5, 0.25)),
        *(
            f"SiouxFalls {way} {how} 0.5"
            for how in ("newton", "route-swapping", "lp", "gap", "scholtes", "milp")
            for way in WAYS
        ),
    ],
    "anaheim": [f"Anaheim {way} {how} 0.5" for how in ("chain", "newton") for way in WAYS],
    "random": ["random both chain 0.5", "random both newton 0.5"],
}


def peak_case(name, way):
    """The trips to or from one zone, all setting out within half an hour."""
    data, (zone, factor) = os.environ.get("WARDROP_DATA"), ZONE_AND_FACTOR[name]
    case = wd.read_case(Path(data, "tntp", name)) if data else wd.example(name)
    trips = case.trips[case.trips["destination" if way == "to" else "origin"] == zone]
    if name == "Anaheim" and way == "from":
        # The first roads out would meter the traffic, and leave the rest of the network free.
        near = pd.Series([zone])
        for _ in range(8):
            leaving = case.links["from_node"].isin(near)
            case.links.loc[leaving, "b"] = 0.0
            near = case.links.loc[leaving, "to_node"]
    return replace(case, trips=trips.assign(trips=factor * trips["trips"]), departure_profile=PEAK)


def one_run(name, way, how, step):
    cases = (
        [random_case(seed) for seed in range(200)] if name == "random" else [peak_case(name, way)]
    )
    kind = "method" if how in wd.DynamicUserEquilibrium.methods() else "formulation"
    started, rows, finders = time.process_time(), [], Counter()
    for case in cases:
        result = wd.DynamicUserEquilibrium(case).solve(step=float(step), **{kind: how})
        rows.append(
            {
                **result.certificate.residuals,
                "certified": result.certified,
                "total": result.objective,
                "queues": (result.link_totals["longest_wait"] > 1e-6).sum(),
            }
        )
        finders.update(result.history.get("solved_by", []))
    seconds, rows = time.process_time() - started, pd.DataFrame(rows)
    megabytes = peak_mebibytes()
    residual = f"{rows['complementarity'].max():.0e}" if finders else ""
    print(
        f"| {name} {way} | {how} | {step} | {rows['certified'].sum()} of {len(rows)} "
        f"| {'; '.join(f'{count:,} {finder}' for finder, count in finders.most_common())} "
        f"| {rows['queues'].max()} | {residual} | {rows['loader_gap'].abs().max():.1e} "
        f"| {rows['total'].sum():,.0f} | {seconds:.1f} | {megabytes:,.0f} |"
    )


if __name__ == "__main__":
    if len(sys.argv) == 5:
        one_run(*sys.argv[1:])
    else:
        print("| Case | By | Step | Certified | Slices | Links that queue | Residual ", end="")
        print(
            "| Loader gap | Vehicle-minutes | CPU s | Peak MB |\n" + "|---" * 11 + "|", flush=True
        )
        for part in sys.argv[1:] or RUNS:
            for run in RUNS[part]:  # A process each, so that the peak memory is the run's own.
                subprocess.run([sys.executable, __file__, *run.split()], check=True)
