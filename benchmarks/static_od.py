"""static-od on public networks, from noisy counts on a third of the links and a poor prior.

The truth is the published trip table and its equilibrium. Counts are off by a lognormal 5%. The
prior is a fifth too low, and off by a lognormal 30% by origin, 30% by destination and 40% by pair.
Errors are sums of absolute errors over the sum of the truth.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import main, peak_megabytes, reference

import wardrop as wd

TARGETS = {"Anaheim": "0.30, 0.07", "Winnipeg": "0.36, 0.06"}
PAIR = ["origin", "destination"]


def equilibrium(case):
    return wd.UserEquilibrium(case).solve(method="gradient-projection", gap=1e-6).link_flows


def spoilt(case, seed):
    random = np.random.default_rng(seed)
    truth = case.trips.query("origin != destination and trips > 0")
    flow = equilibrium(case).set_index("link_id")["flow"]
    counted = flow.sample(frac=1 / 3, random_state=random)
    counts = (counted * random.lognormal(0, 0.05, len(counted))).rename("count").reset_index()
    factor = 0.8 * random.lognormal(0, 0.4, len(truth))
    for end in PAIR:
        zone, zones = pd.factorize(truth[end])
        factor *= random.lognormal(0, 0.3, len(zones))[zone]
    case = replace(case, trips=truth.assign(trips=truth["trips"] * factor), counts=counts)
    return case, truth.set_index(PAIR)["trips"], flow.drop(counted.index)


def error(estimate, truth):
    return f"{(estimate.reindex(truth.index, fill_value=0) - truth).abs().sum() / truth.sum():.3f}"


def measure(network, method, seed):
    case, truth, uncounted = spoilt(wd.read_case(reference(f"tntp/{network}")), seed)
    started, certified, covered = time.process_time(), "", ""
    if method == "prior":
        trips, links = case.trips.set_index(PAIR)["trips"], equilibrium(case)
    else:
        result = wd.StaticOD(case).solve(method=None if method == "default" else method)
        table, links, certified = (
            result.od_flows.set_index(PAIR),
            result.link_flows,
            result.certified,
        )
        trips = table["flow"]
        if "flow_low" in table:
            inside = truth.between(table["flow_low"], table["flow_high"])
            covered = f"{truth[inside].sum() / truth.sum():.0%}"
    return {
        "network": network,
        "seed": seed,
        "method": method,
        "OD error": error(trips, truth),
        "on uncounted links": error(links.set_index("link_id")["flow"], uncounted),
        "targets": TARGETS[network],
        "flow within intervals": covered,
        "certified": certified,
        "CPU s": f"{time.process_time() - started:.0f}",
        "MB": f"{peak_megabytes():.0f}",
    }


if __name__ == "__main__":
    methods = ("default", "spiess", "prior")
    main(measure, [(n, method, seed) for n in TARGETS for seed in (1, 2, 3) for method in methods])
