"""The intervals that any count covers."""

import numpy as np
import pandas as pd

from wardrop.data.case import Case, source_of, where
from wardrop.data.errors import InputError
from wardrop.data.estimation.observations import known_minutes
from wardrop.data.estimation.timeline import Timeline, moments_of
from wardrop.data.od_estimation.evidence import MOST_INTERVALS
from wardrop.data.tables.cleaning import are_times_of_day, instants
from wardrop.data.tables.intervals import have_offsets

_ROUNDING = 1e-5


def counted_period(case: Case) -> Timeline:
    tables = {name: getattr(case, name) for name in ("inflows", "counts", "exits")}
    tables = {name: table for name, table in tables.items() if table is not None and len(table)}
    if not tables:
        raise InputError(
            f"OD estimation needs counts, and {case.name!r} has none. Add counts.csv with the "
            "columns interval, link_id, count."
        )
    if "counts" in tables and "interval" not in tables["counts"]:
        raise InputError(
            f"{source_of(case, 'counts').name} has no column interval, which time-varying "
            "estimation needs. Add it, or use static-od."
        )
    ends = [table["interval"] for table in tables.values()]
    if has_spans := "last_interval" in tables.get("counts", ()):
        ends.append(tables["counts"]["last_interval"])
    named = Timeline.of(case, pd.concat(ends).to_frame("interval"))
    minutes = known_minutes(case, named.minutes)
    if (close := np.flatnonzero(np.diff(named.moments) < 1 - _ROUNDING)).size:
        first, second = named.labels[close[0] : close[0] + 2]
        raise InputError(
            f"In {case.name!r}, intervals start at {first} and at {second}, but each lasts "
            f"{minutes:g} minutes. Give all tables the same intervals, each named by its start."
        )
    if not has_spans:
        return named
    labels = pd.concat([named.labels.to_series(), _within_spans(case, tables["counts"], minutes)])
    return Timeline.of(case, labels.to_frame("interval"))


def _within_spans(case: Case, counts: pd.DataFrame, minutes: float) -> pd.Series:
    first = counts["interval"]
    steps = moments_of(counts["last_interval"], minutes) - moments_of(first, minutes)
    if (odd := (np.abs(steps - steps.round()) > _ROUNDING) | (steps >= MOST_INTERVALS)).any():
        raise InputError(
            f"{where(case, 'counts', counts.index[odd])}: last_interval must start a whole number "
            f"of intervals of {minutes:g} minutes after interval, and fewer than "
            f"{MOST_INTERVALS:,}. Name the start of the last interval, and not its end."
        )
    spans = pd.DataFrame({"first": first, "steps": steps.round().astype(int)}).drop_duplicates()
    spans = spans.reset_index(drop=True)
    start = spans["first"].repeat((spans["steps"] + 1).tolist())
    later = start.groupby(level=0).cumcount().to_numpy()
    if pd.api.types.is_integer_dtype(first):
        return start + later
    offset = pd.to_timedelta(later * minutes, unit="min")
    if pd.api.types.is_datetime64_any_dtype(first):
        return start + offset
    text = (instants(start) + offset).dt.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(":00")
    return text.str[11:] if are_times_of_day(first) else text + "Z" * have_offsets(first)
