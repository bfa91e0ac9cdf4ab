"""How close `dynamic-od` comes to the true flows, on simulated cases and on reference data."""

from dataclasses import replace
from functools import partial

import harness
import numpy as np
import pandas as pd

import wardrop as wd

PAIR = ["origin", "destination"]
REFERENCES = {
    "SUMO corridor": ("sumo/corridor", "RMSE", 10, 43),
    "SUMO ladder": ("sumo/ladder", "RMSE", 10, 43),
    "Toronto junction, real counts": ("junction/toronto", "Relative error", 8, np.inf),
}
SEEDS = (2, 3)
"""The defaults were chosen on the seeds 0 and 1."""
TURNS = [(i, j) for i in "NESW" for j in "NESW" if i != j]


def junction(turns, flow, minutes=15, apart=1):
    """Counted as vehicles enter and leave. `flow` is by interval and turn."""
    pairs = pd.DataFrame([(f"from {i}", f"to {j}") for i, j in turns], columns=PAIR)
    truth = pd.DataFrame({"interval": apart * np.arange(len(flow))}).merge(pairs, how="cross")
    counted = truth.assign(count=flow.ravel())
    links = pairs.set_axis(["from_node", "to_node"], axis="columns")
    return wd.Case(
        links=links.assign(link_id=links.index, free_flow_time=0, capacity=1800),
        inflows=counted.groupby(["interval", "origin"], as_index=False)["count"].sum(),
        exits=counted.groupby(["interval", "destination"], as_index=False)["count"].sum(),
        true_od=truth.assign(flow=flow.ravel()),
        interval_minutes=minutes,
    )


def two_by_two(seed, intervals=96, **timing):
    """Steady splits, and inflows that vary independently."""
    random = np.random.default_rng(seed)
    inflow = random.integers(20, 300, (intervals, 2))
    flow = random.multinomial(inflow, [[0.8, 0.2], [0.3, 0.7]])
    return junction([(i, j) for i in "AB" for j in "XY"], flow, **timing)


def four_arms(seed):
    """The same with four arms, and splits drawn at random."""
    random = np.random.default_rng(seed)
    inflow, splits = random.integers(20, 300, (96, 4)), random.dirichlet([2] * 3, 4)
    return junction(TURNS, random.multinomial(inflow, splits))


def tidal(seed, intervals=192):
    """Each turn has a daily wave of its own, so the splits move with the inflows."""
    random = np.random.default_rng(seed)
    phase = 2 * np.pi * (np.arange(intervals)[:, np.newaxis] / 96 + random.random(len(TURNS)) / 4)
    return junction(TURNS, random.poisson(random.gamma(2, 25, len(TURNS)) * (1.2 + np.sin(phase))))


def road(name, seed):
    """An example's network, with random splits and inflows that rise and fall in turn."""
    options = {"profile": "flat", "scale": 0.6, "stagger": 0.3, "count_noise": 0.02}
    return wd.simulate(wd.example(name), seed=seed, intervals=36, independent=True, **options)


SIMULATED = {
    "Two entries, two exits": two_by_two,
    "The same, one interval a day": partial(two_by_two, intervals=40, apart=96),
    "Four arms": four_arms,
    "Four arms, tidal": tidal,
    "Corridor": partial(road, "corridor"),
    "Ladder": partial(road, "ladder"),
}


def priors(case, seed):
    """Trips tables, made from the true totals."""
    good = case.true_od.groupby(PAIR, as_index=False)["flow"].sum()
    true, random = good.pop("flow"), np.random.default_rng(seed)
    of_first = true.where(good["origin"] == good["origin"][0])
    reverse = true.groupby(good["origin"]).transform(
        lambda trips: np.sort(trips)[::-1][np.argsort(np.argsort(trips.to_numpy()))]
    )
    return {
        "No prior": None,
        "Good": good.assign(trips=true),
        "Noisy": good.assign(trips=true * random.lognormal(0, 0.5, len(true))),
        "A false zero": good.assign(trips=true.mask(true.index == of_first.idxmax(), 0)),
        "Reversed": good.assign(trips=reverse),
    }


def beside_truth(case, first, last=np.inf):
    """The estimate, which is not shown the truth, from the `first` interval to the `last`."""
    result = wd.DynamicOD(replace(case, true_od=None)).solve()
    if not result.certified:
        raise SystemExit(f"{case.name}: {result.verdict}")
    both = result.od_flows.merge(case.true_od.rename(columns={"flow": "truth"}))
    both["equal"] = both.groupby(["interval", "origin"])["flow"].transform("mean")
    both["covered"] = both["truth"].between(both["flow_low"] - 1e-6, both["flow_high"] + 1e-6)
    return both[(both["interval"].rank(method="dense") - 1).between(first, last)]


def error(both, column="flow", measure="Relative error"):
    miss = both[column] - both["truth"]
    return (
        np.sqrt((miss**2).mean()) if measure == "RMSE" else miss.abs().sum() / both["truth"].sum()
    )


def reference_row(name):
    folder, measure, first, last = REFERENCES[name]
    both = beside_truth(wd.read_case(harness.reference(folder)), first, last)
    columns = {"`flow`": "flow", "`first_estimate`": "first_estimate", "Equal splits": "equal"}
    return {
        "Case": name,
        "Measure": f"{measure}, intervals {first}-{both['interval'].max()}",
        **{head: f"{error(both, column, measure):#.3g}" for head, column in columns.items()},
        "Truth within the 90% intervals": f"{both['covered'].mean():.0%}",
    }


def simulated_row(name):
    runs = {}
    for seed in SEEDS:
        case = SIMULATED[name](seed)
        for prior, trips in priors(case, seed).items():
            runs.setdefault(prior, []).append(beside_truth(replace(case, trips=trips), 8))
    pooled = {prior: pd.concat(parts) for prior, parts in runs.items()}
    return {"Case": name, "Equal splits": f"{error(pooled['No prior'], 'equal'):.2f}"} | {
        prior: f"{error(both):.2f} ({both['covered'].mean():.0%})" for prior, both in pooled.items()
    }


if __name__ == "__main__":
    harness.main(simulated_row, [(name,) for name in SIMULATED])
    print()
    harness.main(reference_row, [(name,) for name in REFERENCES])
