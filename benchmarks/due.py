"""Speed and accuracy of `due` on SiouxFalls, Anaheim and 200 random networks."""

import time
from collections import Counter
from dataclasses import replace

import harness
import pandas as pd

import wardrop as wd

PEAK = pd.DataFrame({"start": [0, 10, 20], "end": [10, 20, 30], "share": [1 / 6, 1 / 2, 1 / 3]})
ZONE_AND_FACTOR = {"SiouxFalls": ("10", 1.0), "Anaheim": ("2", 2.0)}
WAYS = ("to", "from")
RUNS = [
    *(("SiouxFalls", way, "chain", step) for way in WAYS for step in (2, 1, 0.5, 0.25)),
    *(("SiouxFalls", way, how, 0.5) for how in ("newton", "lp", "gap") for way in WAYS),
    # The other way, each of these takes minutes.
    ("SiouxFalls", "to", "scholtes", 0.5),
    ("SiouxFalls", "from", "milp", 0.5),
    *(("Anaheim", way, how, 0.5) for how in ("chain", "newton") for way in WAYS),
    *(("random", "both", how, 0.5) for how in ("chain", "newton")),
]


def peak_case(name, way):
    """The trips to or from one zone, all setting out within half an hour."""
    case, (zone, factor) = wd.example(name), ZONE_AND_FACTOR[name]
    trips = case.trips[case.trips["destination" if way == "to" else "origin"] == zone]
    if name == "Anaheim" and way == "from":
        # The first roads out would meter the traffic, and leave the rest of the network free.
        near = pd.Series([zone])
        for _ in range(8):
            leaving = case.links["from_node"].isin(near)
            case.links.loc[leaving, "b"] = 0.0
            near = case.links.loc[leaving, "to_node"]
    return replace(case, trips=trips.assign(trips=factor * trips["trips"]), departure_profile=PEAK)


def measure(name, way, how, step):
    from slice_cases import random_case

    cases = (
        [random_case(seed) for seed in range(200)] if name == "random" else [peak_case(name, way)]
    )
    kind = "method" if how in wd.DynamicUserEquilibrium.methods() else "formulation"
    started, rows, finders = time.process_time(), [], Counter()
    for case in cases:
        result = wd.DynamicUserEquilibrium(case).solve(step=step, **{kind: how})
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
    return {
        "Case": f"{name} {way}",
        "By": how,
        "Step": step,
        "Certified": f"{rows['certified'].sum()} of {len(rows)}",
        "Slices": "; ".join(f"{count:,} {finder}" for finder, count in finders.most_common()),
        "Links that queue": rows["queues"].max(),
        "Residual": f"{rows['complementarity'].max():.0e}",
        "Loader gap": f"{rows['loader_gap'].abs().max():.1e}",
        "Vehicle-minutes": f"{rows['total'].sum():,.0f}",
        "CPU s": f"{seconds:.1f}",
        "MB": f"{harness.peak_megabytes():,.0f}",
    }


if __name__ == "__main__":
    harness.main(measure, RUNS)
