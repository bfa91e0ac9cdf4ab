"""The formulation whole-period of dynamic-od on the reference data, beside its yardsticks.

Errors are sums of absolute errors over the sum of the truth, from the first interval. The
yardstick is the prior, or else equal flows, fitted in proportion to each interval's inflows and
exits; with neither of those, it is the prior scaled to each interval's true total.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import main, peak_megabytes, reference

import wardrop as wd

# The case, the tables left out, the factor on every count, and the target.
RUNS = [
    ("sumo/anaheim", "inflows exits", 1, "0.45, 0.15"),
    ("sumo/anaheim", "", 1, "0.39, 0.12"),
    ("real/metro-19", "", 1, "0.12"),
    ("real/metro-19", "trips", 1, "0.48"),
    ("real/metro-68", "", 1, "0.32"),
    ("real/bus", "", 1, "0.75"),
    ("real/router", "", 1, "0.12"),
    ("real/router", "", 1e-3, "0.12"),
    ("junction/toronto", "", 1, ""),
    ("sumo/corridor", "", 1, ""),
    ("sumo/ladder", "", 1, ""),
]
CELL = ["interval", "origin", "destination"]


def proportional_fit(case, flows):
    fit = flows.get("prior_flow", pd.Series(1.0, flows.index)) + 1e-3
    if case.inflows is None:
        by_interval = flows["interval"]
        totals = flows["truth"].groupby(by_interval).transform("sum")
        return fit * totals / fit.groupby(by_interval).transform("sum")
    ends = [(case.exits, CELL[::2]), (case.inflows, CELL[:2])]
    margins = [(flows[key].merge(table, how="left")["count"], key) for table, key in ends]
    for totals, key in margins * 50:
        fit *= (totals / fit.groupby([flows[name] for name in key]).transform("sum")).fillna(1)
    return fit


def measure(name, without, factor, target):
    case = replace(wd.read_case(reference(name)), **dict.fromkeys(without.split()))
    for table in (case.inflows, case.counts, case.exits):
        if table is not None:
            table["count"] *= factor
    started = time.process_time()
    result = wd.DynamicOD(case).solve(method="dual")
    seconds = time.process_time() - started
    flows = result.od_flows.merge(case.true_od.rename(columns={"flow": "truth"}), "left", CELL)
    truth = flows["truth"] = flows["truth"].fillna(0) * factor
    uncounted = ""
    if (path := reference(name) / "unseen_counts.csv").exists():
        links = pd.read_csv(path).merge(result.link_flows)
        uncounted = f"{np.abs(links['flow'] - links['count']).sum() / links['count'].sum():.3f}"
    inside = truth.between(flows["flow_low"], flows["flow_high"])
    return {
        "case": name + (f" without {without}" if without else "") + f" x {factor}" * (factor != 1),
        "OD error": f"{np.abs(flows['flow'] - truth).sum() / truth.sum():.3f}",
        "uncounted links": uncounted,
        "target": target,
        "yardstick": f"{np.abs(proportional_fit(case, flows) - truth).sum() / truth.sum():.3f}",
        "flow within intervals": f"{truth[inside].sum() / truth.sum():.0%}",
        "their width": f"{(flows['flow_high'] - flows['flow_low']).sum() / truth.sum():.2f}",
        "named": int(result.detector_fit["contradicts"].sum()),
        "certified": result.certified,
        "CPU s": f"{seconds:.0f}",
        "MB": f"{peak_megabytes():.0f}",
    }


if __name__ == "__main__":
    main(measure, RUNS)
