"""Numbers that seem to be in the wrong unit. A wrong unit affects most rows, so most must agree."""

from collections.abc import Iterator

import pandas as pd

from wardrop.data.case import Case, source_of, where
from wardrop.data.checks.diagnostic import Diagnostic
from wardrop.data.checks.timing import by_link, interval_minutes, series_of

_ROAD_SPEEDS = (3.0, 250.0)
_USUAL_LENGTHS = (0.005, 50.0)
_LEAST_REAL_CAPACITY = 100
"""Textbook networks have capacities such as 1, which only scale the cost."""


def link_units(case: Case) -> Iterator[Diagnostic]:
    speed = _free_speed(case.links).dropna()
    length = case.links.loc[case.links["length"] > 0, "length"]
    # TNTP files are often in miles, or have lengths that only repeat the times.
    is_tntp = source_of(case, "links").name.lower().endswith(".tntp")
    if not is_tntp and len(speed) and not _ROAD_SPEEDS[0] <= speed.median() <= _ROAD_SPEEDS[1]:
        odd = speed.index[~speed.between(*_ROAD_SPEEDS)]
        likely = "metres or feet, or hours" if speed.median() > _ROAD_SPEEDS[1] else "seconds"
        message = (
            f"{where(case, 'links', odd)}: length over free_flow_time is typically "
            f"{speed.median():,.1f} km/h, so the units look wrong: perhaps {likely}. Give length "
            "in km and free_flow_time in minutes."
        )
        yield Diagnostic(message)
    elif len(length) and not _USUAL_LENGTHS[0] <= length.median() <= _USUAL_LENGTHS[1]:
        mend = "Give length in km, or in GMNS name its unit in config.csv."
        if is_tntp:
            mend = "Lengths are taken as km where speeds are used, so convert them for that."
        yield Diagnostic(
            f"{source_of(case, 'links').name}: length is typically {length.median():,.5g} km "
            f"({length.median() / 1.609344:,.5g} miles), so its unit looks wrong. {mend}"
        )


def measured_speeds(case: Case) -> Iterator[Diagnostic]:
    if case.speeds is None:
        return
    speed, links = case.speeds["speed"], case.speeds["link_id"]
    free = by_link(case, case.speeds, _free_speed(case.links))
    share = (speed / free.where(free.between(*_ROAD_SPEEDS))).dropna()
    # Queues slow some of the traffic, but a wrong unit slows even the fastest.
    if len(share) >= 10 and (share.quantile(0.95) < 0.66 or share.median() > 1.55):
        message = (
            f"{where(case, 'speeds', share.index)}: speed is typically {share.median():.0%} of the "
            "free-flow speed, so the units look wrong. Give km/h, not mph or m/s."
        )
        yield Diagnostic(message)
    elif len(rows := speed.index[speed > _ROAD_SPEEDS[1]]):
        message = (
            f"{where(case, 'speeds', rows)}: speed is above {_ROAD_SPEEDS[1]:g} km/h. Check its "
            "units, or leave the cell empty if it is a detector's code for no reading."
        )
        yield Diagnostic(message)
    needed = speed.notna() & (case.travel_times is None)
    if len(lacking := links[needed & by_link(case, case.speeds, case.links["length"]).isna()]):
        message = (
            f"{where(case, 'links', case.links.index[case.links['link_id'].isin(lacking)])}: no "
            "length, which is needed to turn speeds into travel times. Fill it in, in km."
        )
        yield Diagnostic(message, is_fault=True)


def measured_times(case: Case) -> Iterator[Diagnostic]:
    for name in ("travel_times", "observations"):
        if (table := getattr(case, name)) is None:
            continue
        free = by_link(case, table, case.links["free_flow_time"])
        ratio = (table["travel_time"] / free.where(free > 0)).dropna()
        if len(ratio) and (ratio.quantile(0.1) > 30 or ratio.quantile(0.9) < 0.1):
            message = (
                f"{where(case, name, ratio.index)}: travel_time is typically {ratio.median():.3g} "
                "times free_flow_time, so the units look wrong. Give both in minutes."
            )
            yield Diagnostic(message)


def counts_above_capacity(case: Case) -> Iterator[Diagnostic]:
    minutes, series = interval_minutes(case), series_of(case)
    places = {
        "counts": ("link_id", "link_id"),
        "inflows": ("origin", "from_node"),
        "exits": ("destination", "to_node"),
    }
    for name, (place, in_links) in places.items():
        if name not in series or not minutes:
            continue
        capacity = case.links.groupby(in_links)["capacity"].sum()
        room = series[name][place].map(capacity)
        load = (series[name]["count"] * 60 / minutes / room.where(room > 0)).dropna()
        if len(load) and load.median() > 1.5:
            message = (
                f"{where(case, name, load.index[load > 1.5])}: count is typically "
                f"{load.median():,.1f} times what capacity lets pass, so the units look wrong. "
                f"Give count in vehicles per interval of {minutes:g} minutes, not as an hourly "
                "rate or a running total, and capacity in vehicles per hour."
            )
            yield Diagnostic(message)


def trips_above_capacity(case: Case) -> Iterator[Diagnostic]:
    if case.trips is None:
        return
    leaving = case.trips["trips"].where(case.trips["origin"] != case.trips["destination"])
    room = case.links.groupby("from_node")["capacity"].sum()
    load = leaving.groupby(case.trips["origin"]).sum() / room[room >= _LEAST_REAL_CAPACITY]
    if len(load := load[load > 0]) and load.median() > 8:
        message = (
            f"{source_of(case, 'trips').name}: an origin's trips are typically "
            f"{load.median():,.0f} times the capacity of the links out of it, so the units look "
            "wrong. Give both per hour, and capacity for all lanes together."
        )
        yield Diagnostic(message)


def _free_speed(links: pd.DataFrame) -> pd.Series:
    timed = links[(links["length"] > 0) & (links["free_flow_time"] > 0)]
    return 60 * timed["length"] / timed["free_flow_time"]
