"""The test bed of the study `horiba`, the faults put into its inputs, and what is tried on each."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from wardrop.data.case import Case, required
from wardrop.problems.equilibrium.problem import UserEquilibrium


@dataclass(frozen=True)
class Fault:
    """All are shares. `trips` and `counts` are the half-widths of uniform errors."""

    total: float = 0.0
    trips: float = 0.0
    counts: float = 0.0
    uncounted: float = 0.0

    def put_into(self, case: Case, seed: int) -> Case:
        """Each input has its own stream, so that faults of two sizes differ in size alone."""
        trips, counts = required(case, "trips", "horiba"), required(case, "counts", "horiba")
        of_trips, of_counts, of_links = (np.random.default_rng([seed, n]) for n in (1, 2, 3))
        prior = trips["trips"] * (1 + self.trips * of_trips.uniform(-1, 1, len(trips)))
        count = counts["count"] * (1 + self.counts * of_counts.uniform(-1, 1, len(counts)))
        counted = of_links.permutation(len(counts)) >= round(self.uncounted * len(counts))
        return replace(
            case,
            trips=trips.assign(trips=prior * (1 + self.total)),
            counts=counts.assign(count=count)[counted],
        )


OF_TOTAL = {f"total {share:+.0%}": Fault(total=share) for share in (0.2, 0.3, 0.4)}
OF_TRIPS = {f"trips ±{share:.0%}": Fault(trips=share) for share in (0.2, 0.3, 0.4)}
ANALYSED = {
    "none": Fault(),
    "40% uncounted": Fault(uncounted=0.4),
    "counts ±20%": Fault(counts=0.2),
    "counts ±40%": Fault(counts=0.4),
    "trips ±20%": Fault(trips=0.2),
    "trips ±40%": Fault(trips=0.4),
    "both ±40%": Fault(trips=0.4, counts=0.4),
}
FAULTS = ANALYSED | OF_TOTAL | OF_TRIPS
MODELS = ("total", "od")
TRIP_CORRECTIONS = ("od-residual", "od-distribution", "od-relative")

ANALYSIS_RATES = (0.01, 0.1, 0.75)
HIGH_RATES = (0.75, 1.0)
SHARE_RATES = (0.01, 0.03, 0.05, 0.1, 0.5, 0.75)


def trials(rate: float) -> dict[str, list[tuple[str, str]]]:
    """By fault, the formulations and corrections that some table needs at this rate of probes."""
    wanted = {
        *product(ANALYSIS_RATES, ANALYSED, MODELS, ["none"]),
        *product(HIGH_RATES, OF_TOTAL, ["total"], ["none", "total"]),
        *product(HIGH_RATES, OF_TRIPS, ["od"], ["none", *TRIP_CORRECTIONS]),
        *product(SHARE_RATES, ["none"], ["od"], ["none", "shares"]),
        *product(SHARE_RATES, ["none"], ["soft"], ["shares"]),
    }
    by_fault = defaultdict(list)
    for at_rate, fault, formulation, correct in sorted(wanted):
        if at_rate == rate:
            by_fault[fault].append((formulation, correct))
    return by_fault


def bed(network: Case) -> tuple[Case, pd.DataFrame]:
    """The case with exact counts, and its true route flows: the likeliest equilibrium.

    Ten times the trips and capacities give SiouxFalls the magnitudes of the paper's data.
    """
    links, trips = network.links, required(network, "trips", "horiba")
    case = replace(
        network,
        links=links.assign(capacity=10 * links["capacity"]),
        trips=trips.assign(trips=10 * trips["trips"]),
    )
    truth = UserEquilibrium(case).solve(max_entropy=True)
    counts = truth.link_flows[["link_id", "flow"]].rename(columns={"flow": "count"})
    return replace(case, counts=counts), truth.route_flows
