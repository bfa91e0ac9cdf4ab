"""Cases of the estimators of time-varying OD flows, on an expressway with known travel times."""

from dataclasses import replace
from itertools import product

import numpy as np
from random_cases import networks
from random_cases.networks import routes_between

import wardrop as wd
from support import LINKS, table

MINUTES = 5


def expressway(rng):
    """It may have two carriageways that tie, links that take no time, and intervals with nobody."""
    n, intervals, unit = (
        int(rng.integers(1, 4)),
        range(rng.integers(3, 7)),
        networks.unit_of_flow(rng),
    )
    rows = [(f"on{k}", f"o{k}", f"m{k}") for k in range(n)]
    rows += [(f"road{k}", f"m{k}", f"m{k + 1}") for k in range(n)]
    rows += [(f"off{k}", f"m{k + 1}", f"d{k}") for k in range(n)] + [("end", f"m{n}", f"d{n}")]
    times = rng.uniform(0.5, 5, len(rows)).round(rng.choice([0, 3])) * (rng.random(len(rows)) > 0.2)
    rows = [(*row, time, 6000 * unit) for row, time in zip(rows, times, strict=True)]
    counted = ["end", *(row[0] for row in rows[n + 1 : -1] if rng.random() < 0.6)]
    rows += [("twin", *rows[n][1:])] * (rng.random() < 0.4)
    pairs = [(f"o{i}", f"d{j}") for i in range(n) for j in range(i, n + 1)]
    level = {f"o{i}": 100 * unit * rng.choice([1, 1e-2], p=[0.85, 0.15]) for i in range(n)}
    inflow = {
        (t, origin): level[origin] * rng.uniform(0.3, 2) * (t == 0 or rng.random() > 0.1)
        for t, origin in product(intervals, level)
    }
    weight = dict(
        zip(
            pairs,
            rng.gamma(2, size=len(pairs)) * (rng.random(len(pairs)) > 0.1) + 1e-9,
            strict=True,
        )
    )
    links = table(LINKS, *rows)
    timed = links.query("free_flow_time > 0")[["link_id", "free_flow_time"]].to_numpy().tolist()
    if not timed:
        return expressway(rng)
    case = wd.Case(
        links=links,
        inflows=table("interval origin count", *((*key, q) for key, q in inflow.items())),
        travel_times=table(
            "interval link_id travel_time", *((t, *a) for t in intervals for a in timed)
        ),
        interval_minutes=MINUTES,
    )
    seen, error = _passing(case, _split(case, weight)), rng.choice([0, 0.05])
    counts = [
        (*key, seen.get(key, 0) * rng.lognormal(0, error)) for key in product(intervals, counted)
    ]
    return replace(case, counts=table("interval link_id count", *counts))


def _split(case, weight):
    """OD flows that share each inflow by these weights of the pairs."""
    rows = [
        (t, *pair, inflow * w / sum(x for (i, _), x in weight.items() if i == origin))
        for t, origin, inflow in case.inflows[["interval", "origin", "count"]].to_numpy().tolist()
        for pair, w in weight.items()
        if pair[0] == origin
    ]
    return table("interval origin destination flow", *rows)


def _passing(case, od_flows):
    """By interval and link, the vehicles that enter it. A pair's routes all take the same time."""
    minutes, seen = case.links.set_index("link_id")["free_flow_time"].to_dict(), {}
    for pair, own in od_flows.groupby(["origin", "destination"]):
        lag = 0.0
        for link in routes_between(case, *pair)[0]:
            whole, part = divmod(lag / MINUTES, 1)
            for interval, flow in zip(own["interval"], own["flow"], strict=True):
                for later, share in ((whole, 1 - part), (whole + 1, part)):
                    key = int(interval + later), link
                    seen[key] = seen.get(key, 0.0) + share * flow
            lag += minutes[link]
    return seen


def check_od_flows(case, result):
    """The flows keep the inflows and give the fitted counts, which beat those of equal splits."""
    flows, inflow = result.od_flows, case.inflows.set_index(["interval", "origin"])["count"]
    size = inflow.groupby("origin").transform("max")
    sums = flows.groupby(["interval", "origin"])["flow"].agg(["sum", "min"]).reindex(inflow.index)
    if not ((abs(sums["sum"] - inflow) <= 1e-5 * size) & (sums["min"] >= -1e-5 * size)).all():
        yield "an origin's flows are negative, or do not add up to its inflow"
    fit = result.count_fit.query("status == 'used'")
    # Some counts also see vehicles that entered before the start, which no table holds.
    earlier = _passing(case, flows.assign(interval=-1, flow=1.0))
    last = {link: interval for (interval, link), n in sorted(earlier.items()) if n}
    if (fit := fit[fit["interval"] > fit["detector"].map(last)]).empty:
        return
    keys = list(zip(fit["interval"], fit["detector"], strict=True))
    equal = _split(case, dict.fromkeys(zip(flows["origin"], flows["destination"], strict=True), 1))
    ours, naive = (
        [seen.get(key, 0) for key in keys]
        for seen in (_passing(case, flows), _passing(case, equal))
    )
    if (error := np.abs(ours - fit["fitted"]).max() / inflow.max()) > 0.02:
        yield f"the fitted counts are off those of the flows by {error:.0%} of an inflow"
    ours, naive = (((x - fit["count"]) ** 2 / (fit["count"] + 5)).sum() for x in (ours, naive))
    if ours > 1.5 * naive + len(fit):
        yield f"the counts' chi-square is {ours:.3g}, and that of equal splits {naive:.3g}"
