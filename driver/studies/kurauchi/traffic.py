"""A day on the corridor example's road, with an incident and drivers who may read a sign.

The sign stands where the detour begins, and shows the minutes that the detour saves at the speeds
of that moment. Speeds are given: those who divert do not relieve the main road.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.estimation.observations import Observations
from wardrop.data.examples import example
from wardrop.data.tables.long_form import long_table
from wardrop.problems.dynamic_od.recursive.bilevel import listed_routes

MINUTES = 5
_MAIN, _DETOUR, _SLOWED = ("main4", "main5", "main6"), ("detour1", "detour2"), ("main4", "main5")
_HABITUAL, _RESPONSIVE, _WITHOUT_SIGN = 0.1, 0.65, 0.2
_INDIFFERENT_AT, _SPREAD = 1.0, 2.0
_PACE_NOISE, _COUNT_NOISE = 0.05, 0.02


def true_share(minutes_saved: Floats, sign: bool) -> Floats:
    """The chance of taking the detour. Some always do, some never, and the rest weigh it up."""
    if not sign:
        return np.full_like(minutes_saved, _WITHOUT_SIGN)
    share: Floats = _HABITUAL + _RESPONSIVE * expit((minutes_saved - _INDIFFERENT_AT) / _SPREAD)
    return share


@dataclass(frozen=True, eq=False)
class Day:
    case: Case
    drivers: pd.DataFrame
    """Each who had the choice: the interval of entry, minutes_saved, and whether they diverted."""


class _Road:
    """The incident's delay rises and falls once, with a time, length and height drawn at random."""

    def __init__(self, links: pd.DataFrame, duration: float, random: np.random.Generator) -> None:
        self._free = links.set_index("link_id")["free_flow_time"]
        self._worst_at = duration * random.uniform(0.4, 0.6)
        self._width = duration * random.uniform(0.12, 0.2)
        self._slowdown = random.uniform(2.0, 3.5)

    def minutes(self, link: str, moment: Floats) -> Floats:
        delay = self._slowdown * np.exp(-(((moment - self._worst_at) / self._width) ** 2))
        minutes: Floats = self._free[link] * (1 + (link in _SLOWED) * delay)
        return minutes

    def saved(self, moment: Floats) -> Floats:
        main, detour = (
            np.sum([self.minutes(a, moment) for a in way], 0) for way in (_MAIN, _DETOUR)
        )
        return np.asarray(main - detour)

    def drive(self, links: list[str], entry: Floats, pace: Floats) -> dict[str, Floats]:
        """When the vehicles enter each link."""
        entered = {}
        for link in links:
            entered[link] = entry
            entry = entry + pace * self.minutes(link, entry)
        return entered


def simulate_day(seed: int, sign: bool, intervals: int) -> Day:
    """One seed gives the same incident and trips with the sign as without."""
    corridor, random = example("corridor"), np.random.default_rng(seed)
    assert corridor.true_od is not None
    seen, links = Observations.of(corridor, []), corridor.links
    routes = listed_routes(seen).table(seen.pairs, seen.network).groupby(["origin", "destination"])
    edges = MINUTES * np.arange(intervals + 1.0)
    road = _Road(links, edges[-1], random)
    counts = {link: np.zeros(intervals) for link in links["link_id"]}
    phase = dict(zip(corridor.true_od["origin"].unique(), random.random(3), strict=True))
    means = corridor.true_od.groupby(["origin", "destination"], as_index=False)["flow"].mean()
    trips, drivers = [], []
    for origin, destination, mean in means.itertuples(index=False):
        wave = 1 + 0.3 * np.sin(2 * np.pi * (edges[:-1] / 150 + phase[origin]))
        trips.append(random.poisson(mean * wave))
        interval = np.repeat(np.arange(intervals), trips[-1])
        entry = MINUTES * (interval + random.random(len(interval)))
        pace = random.lognormal(0, _PACE_NOISE, len(entry))
        ways = [str(route).split() for route in routes.get_group((origin, destination))["route"]]
        diverts = np.zeros(len(entry), dtype=bool)
        if len(ways) > 1:
            at_sign = road.drive(max(ways, key=len), entry, pace)[_MAIN[0]]
            saved = road.saved(at_sign)
            diverts = random.random(len(entry)) < true_share(saved, sign)
            drivers.append(
                pd.DataFrame({"interval": interval, "minutes_saved": saved, "diverted": diverts})
            )
        for way in ways:
            takes = diverts == (_DETOUR[0] in way)
            for link, moment in road.drive(way, entry[takes], pace[takes]).items():
                counts[link] += np.histogram(moment, edges)[0]
    counted = np.column_stack([*counts.values()])
    counted = np.rint(counted * random.normal(1, _COUNT_NOISE, counted.shape))
    minutes = np.column_stack([road.minutes(link, edges[:-1] + MINUTES / 2) for link in counts])
    numbers, pairs = range(intervals), pd.DataFrame(means).drop(columns="flow")
    true_od = long_table(numbers, pairs, flow=np.column_stack(trips))
    inflows = true_od.groupby(["interval", "origin"])["flow"].sum().rename("count").reset_index()
    places = {"link_id": [*counts]}
    case = replace(
        corridor,
        inflows=inflows,
        counts=long_table(numbers, places, count=counted),
        speeds=long_table(numbers, places, speed=60 * links["length"].to_numpy() / minutes),
        true_od=true_od,
    )
    return Day(case, pd.concat(drivers))
