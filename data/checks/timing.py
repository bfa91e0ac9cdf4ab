"""Checks on time: spans, gaps, and travel times that would let vehicles overtake."""

import re
from collections.abc import Iterator
from unicodedata import normalize

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.data.case import Case, source_of, where
from wardrop.data.checks.diagnostic import Diagnostic
from wardrop.data.errors import listing
from wardrop.data.estimation.timeline import Timeline, moments_of
from wardrop.data.tables.cleaning import are_times_of_day, interval_kind
from wardrop.data.tables.counting import by_detector, over_several_intervals
from wardrop.data.tables.schema import TABLES

_SERIES = ("inflows", "counts", "exits", "speeds", "travel_times")
_ROUNDING = 1e-6
_DAY = 1440


def series_of(case: Case) -> dict[str, pd.DataFrame]:
    """The tables that have rows by interval, without counts over several links or intervals."""
    tables = {name: getattr(case, name) for name in _SERIES}
    if (counts := case.counts) is not None:
        tables["counts"] = counts[~by_detector(counts) & ~over_several_intervals(counts)]
    return {n: t for n, t in tables.items() if t is not None and "interval" in t and len(t)}


def interval_minutes(case: Case) -> float | None:
    """As stated, or else the least time between the timestamps of the first table of intervals."""
    first = next(iter(series_of(case).values()), None)
    return case.interval_minutes if first is None else Timeline.of(case, first).minutes


def starts(frame: pd.DataFrame, minutes: float | None) -> Floats:
    """When each row's interval starts, counted in intervals from a fixed zero."""
    return np.round(moments_of(frame["interval"], minutes or 1.0), 6)


def empty_spans(case: Case) -> Iterator[Diagnostic]:
    for name, quantity in (("demand", "trips"), ("departure_profile", "share")):
        table = getattr(case, name)
        if table is None:
            continue
        start, end = table["start"], table["end"]
        if len(rows := table.index[(end < start) | ((end == start) & (table[quantity] > 0))]):
            message = (
                f"{where(case, name, rows)}: end is not after start. Trips set out evenly between "
                "the two, in minutes, so give even a sudden burst a short span."
            )
            yield Diagnostic(message, is_fault=True)


def profile_shares(case: Case) -> Iterator[Diagnostic]:
    if case.departure_profile is None:
        return
    total = case.departure_profile["share"].sum(skipna=False)
    if abs(total - 1) > 1e-3:
        message = (
            f"{source_of(case, 'departure_profile').name}: the shares add up to {total:.10g}. "
            f"Make them add up to 1{', or they are scaled to do so' if total else ''}."
        )
        yield Diagnostic(message, is_fault=not total)


def unknown_interval_length(case: Case) -> Iterator[Diagnostic]:
    if "inflows" in series_of(case) and interval_minutes(case) is None:
        message = (
            f"{source_of(case, 'inflows').name}: the length of an interval is not known. Write a "
            "line such as interval_minutes = 5 in case.toml."
        )
        yield Diagnostic(message)


def uneven_intervals(case: Case) -> Iterator[Diagnostic]:
    minutes = interval_minutes(case)
    for name, frame in series_of(case).items():
        moments, first = np.unique(starts(frame, minutes), return_index=True)
        steps, labels = np.diff(moments), frame["interval"].iloc[first]
        if minutes and (steps < 1 - 10 * _ROUNDING).any():
            message = (
                f"{where(case, name, labels.index[np.argmin(steps) :][:2])}: these intervals start "
                f"{steps.min() * minutes:.4g} minutes apart, but an interval lasts {minutes:g}. "
                "Correct the timestamps, or interval_minutes in case.toml."
            )
            yield Diagnostic(message, is_fault=name == "inflows")
        elif minutes and _are_longer(frame, steps):
            message = (
                f"{source_of(case, name).name}: the intervals all start {steps[0] * minutes:g} "
                f"minutes apart, but each count is taken to cover {minutes:g}. If it covers more, "
                "add up the other tables to the same intervals, and correct any interval_minutes."
            )
            yield Diagnostic(message, is_fault=_outnumbers_inflows(case, name))
        elif len(after := labels.iloc[1:][steps > 1 + 10 * _ROUNDING]):
            message = (
                f"{where(case, name, after.index)}: time has a gap before interval "
                f"{listing(after)}. Add the missing intervals if they were measured; numbered "
                "intervals go up by 1."
            )
            yield Diagnostic(message)


def _are_longer(frame: pd.DataFrame, steps: Floats) -> bool:
    """Counts that skip intervals without fail are more likely to be sums over them."""
    is_timed = "count" in frame and not pd.api.types.is_integer_dtype(frame["interval"])
    return is_timed and len(steps) > 1 and bool(steps[0] > 1.001 and np.allclose(steps, steps[0]))


def _outnumbers_inflows(case: Case, name: str) -> bool:
    """One place counts far more than enters in an interval, so these are no mere samples."""
    if name == "inflows" or "inflows" not in (series := series_of(case)):
        return False
    busiest = series[name].groupby(TABLES[name].key[1])["count"].mean().max()
    return bool(busiest > 1.5 * series["inflows"].groupby("origin")["count"].mean().sum())


def unshared_intervals(case: Case) -> Iterator[Diagnostic]:
    """The estimators use a table only in the intervals of the inflows."""
    series = series_of(case)
    kinds = {interval_kind(frame["interval"]) for frame in series.values()}
    if "inflows" not in series or len(kinds) > 1:
        return
    timeline = Timeline.of(case, series.pop("inflows"))
    apart = [name for name in series if (timeline.find(series[name]["interval"]) < 0).all()]
    is_counted = bool({"counts", "exits"} & (series.keys() - apart))
    for name in apart:
        first, last = Timeline.of(case, series[name]).labels[[0, -1]]
        message = (
            f"{source_of(case, name).name} shares no interval with "
            f"{source_of(case, 'inflows').name}: it runs from {first} to {last}, and the inflows "
            f"from {timeline.labels[0]} to {timeline.labels[-1]}. Name the same intervals in both, "
            "each by its start."
        )
        yield Diagnostic(message, is_fault=name in ("counts", "exits") and not is_counted)


def rows_past_midnight(case: Case) -> Iterator[Diagnostic]:
    """Only a warning, as the rows of one day may come in any order."""
    for name, frame in series_of(case).items():
        if not are_times_of_day(frame["interval"]):
            continue
        minute = pd.Series(moments_of(frame["interval"], 1.0), index=frame.index)
        steps = minute.groupby(frame[TABLES[name].key[1]]).diff()
        back = steps[steps < 0]
        if len(back) and (back + _DAY <= max(interval_minutes(case) or 0, 60)).all():
            message = (
                f"{where(case, name, back.index)}: the times pass midnight here, but are all taken "
                "to be of one day, so these rows come first. If they are of the next day, add the "
                "dates, as in 2026-03-01 07:15."
            )
            yield Diagnostic(message)


def labels_spelled_twice(case: Case) -> Iterator[Diagnostic]:
    table = case.observations
    if table is None:
        return
    for name in (name for name in ("day", "period") if name in table):
        spellings = table[name].drop_duplicates()
        if len(alike := spellings[spellings.map(_letters).duplicated(keep=False)]):
            message = (
                f"{where(case, 'observations', alike.index)}: the {name}s "
                f"{listing(map(repr, alike))} are kept apart. Spell them alike if they are one."
            )
            yield Diagnostic(message)


def _letters(label: str) -> str:
    """Marks between digits stay, as 1.11 and 11.1 are two days."""
    return re.sub(r"(?<=[^\W\d])[\s_.-]+|(?<=\d) (?!\d)", "", normalize("NFKC", label).lower())


def overtaking(case: Case) -> Iterator[Diagnostic]:
    """A travel time that falls by more than an interval lets a later vehicle leave first."""
    minutes, series = interval_minutes(case), series_of(case)
    if minutes is None:
        return
    for name in (name for name in ("travel_times", "speeds") if name in series):
        frame = series[name]
        if name == "speeds":
            length = by_link(case, frame, case.links["length"])
            time = 60 * length / frame["speed"].clip(lower=1.0)
        else:
            time = frame["travel_time"]
        known = (
            frame[["link_id"]].assign(start=starts(frame, minutes) * minutes, time=time).dropna()
        )
        known = known.sort_values("start", kind="stable")
        change = known.groupby("link_id")[["start", "time"]].diff()
        if len(falls := known[change["start"] + change["time"] < -_ROUNDING].sort_index()):
            message = (
                f"{where(case, name, falls.index)}: the travel time on link "
                f"{listing(falls['link_id'].unique())} falls faster than the clock runs, by up to "
                f"{-change['time'][falls.index].min():.3g} minutes, which breaks first in, first "
                "out (FIFO). Check these values and those before them. The estimators use them, "
                "but keep vehicles in order."
            )
            yield Diagnostic(message)


def by_link(case: Case, frame: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Each row's link's value. An id may be repeated while faults are being collected."""
    by_id = values.groupby(case.links["link_id"]).first()
    return by_id.reindex(frame["link_id"]).set_axis(frame.index)
