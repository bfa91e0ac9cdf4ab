"""An expressway with ramps and a detour, after Kurauchi, Iida and Aizawa's study of a message sign.

An incident slows the main road from interval 16 to 31. Of the vehicles that enter in that time and
could take the detour, 70% do so; before and after it, 20%. Each vehicle draws its own destination,
route and pace, and the detectors miscount by 2%.
"""

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.tables.long_form import long_table

_MINUTES, _INTERVALS = 5, 48
_INCIDENT = range(16, 32)
DETOUR_SHARE = np.where(np.isin(range(_INTERVALS), _INCIDENT), 0.7, 0.2)
"""By the interval of entry."""

_NODES = {
    "west": (0, 0), "on1": (1.5, -1), "a": (2, 0), "b": (5, 0), "off1": (5.5, -1), "sign": (7, 0),
    "on2": (10.5, -1), "c": (11, 0), "off2": (13.5, -1), "d": (13, 0), "bay": (11, 3),
    "e": (15, 0), "east": (17, 0),
}  # fmt: skip
# From, to, km, free-flow km/h, vehicles an hour, and the share of speed left in the incident.
_LINKS = {
    "main1": ("west", "a", 2.0, 80, 5400, 1.0),
    "main2": ("a", "b", 3.0, 80, 5400, 1.0),
    "main3": ("b", "sign", 2.0, 80, 5400, 1.0),
    "main4": ("sign", "c", 4.0, 80, 3600, 0.35),
    "main5": ("c", "d", 2.0, 80, 3600, 0.4),
    "main6": ("d", "e", 2.0, 80, 3600, 1.0),
    "main7": ("e", "east", 2.0, 80, 5400, 1.0),
    "detour1": ("sign", "bay", 6.0, 80, 3600, 1.0),
    "detour2": ("bay", "e", 6.0, 80, 3600, 1.0),
    "entry1": ("on1", "a", 0.5, 50, 1800, 1.0),
    "entry2": ("on2", "c", 0.5, 50, 1800, 1.0),
    "exit1": ("b", "off1", 0.5, 50, 1800, 1.0),
    "exit2": ("d", "off2", 0.5, 50, 1800, 1.0),
}
# Mean vehicles an interval, and the links that they drive if they keep to the main road.
_TRIPS = {
    ("west", "off1"): (35, "main1 main2 exit1"),
    ("west", "off2"): (45, "main1 main2 main3 main4 main5 exit2"),
    ("west", "east"): (160, "main1 main2 main3 main4 main5 main6 main7"),
    ("on1", "off1"): (8, "entry1 main2 exit1"),
    ("on1", "off2"): (22, "entry1 main2 main3 main4 main5 exit2"),
    ("on1", "east"): (50, "entry1 main2 main3 main4 main5 main6 main7"),
    ("on2", "off2"): (12, "entry2 main5 exit2"),
    ("on2", "east"): (48, "entry2 main5 main6 main7"),
}
_BYPASSED, _DETOUR = "main4 main5 main6", "detour1 detour2"
_WAVE_MINUTES = {"west": 240, "on1": 95, "on2": 140}


def corridor(seed: int = 0) -> Case:
    random = np.random.default_rng(seed)
    starts = _MINUTES * np.arange(_INTERVALS)
    counts = {link: np.zeros(_INTERVALS) for link in _LINKS}
    flows = {}
    for (origin, destination), (mean, route) in _TRIPS.items():
        wave = 1 + 0.3 * np.sin(2 * np.pi * starts / _WAVE_MINUTES[origin])
        flows[origin, destination] = random.poisson(mean * wave)
        interval = np.repeat(np.arange(_INTERVALS), flows[origin, destination])
        entry = _MINUTES * (interval + random.random(len(interval)))
        diverts = random.random(len(interval)) < DETOUR_SHARE[interval]
        for links, takes in ((route, ~diverts), (route.replace(_BYPASSED, _DETOUR), diverts)):
            time, pace = entry[takes], random.lognormal(0, 0.05, takes.sum())
            for link in links.split():
                counts[link] += np.histogram(time, np.r_[starts, _MINUTES * _INTERVALS])[0]
                time = time + pace * 60 * _LINKS[link][2] / _speed(link, time)
    intervals, pairs = range(_INTERVALS), pd.DataFrame([*flows], columns=["origin", "destination"])
    true_od = long_table(intervals, pairs, flow=np.transpose([*flows.values()]))
    inflows = true_od.groupby(["interval", "origin"], sort=False)["flow"].sum()
    counted = [np.rint(count * random.normal(1, 0.02, _INTERVALS)) for count in counts.values()]
    speeds = [_speed(link, starts + _MINUTES / 2).round(1) for link in _LINKS]
    links_table = pd.DataFrame(
        [(link, a, b, 60 * km / kmh, cap, km) for link, (a, b, km, kmh, cap, _) in _LINKS.items()],
        columns=["link_id", "from_node", "to_node", "free_flow_time", "capacity", "length"],
    )
    return Case(
        links=links_table,
        nodes=pd.DataFrame([(n, *xy) for n, xy in _NODES.items()], columns=["node_id", "x", "y"]),
        inflows=inflows.rename("count").reset_index(),
        counts=long_table(intervals, {"link_id": [*_LINKS]}, count=np.transpose(counted)),
        speeds=long_table(intervals, {"link_id": [*_LINKS]}, speed=np.transpose(speeds)),
        true_od=true_od,
        interval_minutes=_MINUTES,
        name="corridor",
    )


def _speed(link: str, minute: Floats) -> Floats:
    """In km/h. The queue takes a quarter of an hour to form, and as long to clear."""
    *_, free, _, left = _LINKS[link]
    start, end = _MINUTES * _INCIDENT.start, _MINUTES * _INCIDENT.stop
    return free * np.interp(minute, [start - 10, start + 5, end - 5, end + 10], [1, left, left, 1])
