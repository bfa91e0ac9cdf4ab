"""Intervals as people write them: whole numbers, timestamps, or times of day."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags

TIME_OF_DAY = re.compile(r"[0-9]{2}:[0-9]{2}(?::[0-9]{2})?")

_WHOLE_NUMBER = r"[+-]?[0-9]{1,15}(?:\.0*)?"
_COMPACT = r"(20[0-9]{2})([01][0-9])([0-3][0-9])[T _]?([0-2][0-9])([0-5][0-9])([0-5][0-9])?"
_YEAR_FIRST = r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]"
_OFFSET = r"[T ][0-9:.]+ ?(Z|[+-][0-9:]+)$"
_SERIAL = r"[3-6][0-9]{4}[.,][0-9]+"
_CLOCK = re.compile(
    r"(?<![0-9:])(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9])(?:\.0+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<offset>z|utc|gmt|[+-][0-9]{2}:?[0-9]{2})?$"
)
_SPAN = re.compile(
    r"(?<![0-9:tT])(?P<start>[0-9]{1,2}:[0-9]{2}(?P<seconds>:[0-9]{2})?)"
    r"(?P<dash>-| - | ?[\u2013~\u301c] ?)(?P<end>[0-9]{1,2}:[0-9]{2}(?(seconds):[0-9]{2}))"
    r"(?i: ?uhr)?$"
)
_WESTERN_OFFSET = re.compile(r"-(?:(?:0[0-9]|1[0-2]):00|0[239]:30)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\(.\)")
_DOTTED = re.compile(r"[0-9]{1,2}\. ?[0-9]{1,2}\.")
_DATE_ORDERS = (
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_EXAMPLE = "2026-03-01 07:15"

Complain = Callable[[Flags, str], None]


def interval_labels(text: pd.Series, complain: Complain) -> pd.Series:
    """Integers, or else text that starts with the year, or else times of day as HH:MM.

    A timestamp that starts with the year keeps its spelling, for the output to repeat.
    """
    text = _starts_of_spans(text.str.normalize("NFKC"))
    text = text.str.replace(f"^{_COMPACT}$", _spaced, regex=True)
    whole = _matches(text, _WHOLE_NUMBER)
    rest = ~whole & ~_are_stamps(text)
    labels, two_readings = text.copy(), np.zeros(len(text), dtype=bool)
    if rest.any():
        respelled, two_readings[rest] = _respelled(text[rest].tolist())
        labels[rest] = np.array(respelled, dtype=object)
    stamps, clocks = _are_stamps(labels), _matches(labels, TIME_OF_DAY.pattern)
    usual = max((stamps, whole, clocks), key=np.sum)
    serial = ~usual & _matches(text, _SERIAL)
    complain(serial, f"That is a spreadsheet's day number. Format the column as {_EXAMPLE}.")
    complain(
        ~usual & ~serial,
        f"Write every interval as a whole number, or every one as a timestamp such as {_EXAMPLE}.",
    )
    has_full_year = _matches(text, r".*[0-9]{4}.*")
    for unclear, order in (
        (two_readings & has_full_year, "The order of day and month"),
        (two_readings & ~has_full_year, "With a year of two digits, the order of the date"),
    ):
        complain(
            unclear,
            f"{order} is ambiguous, and no other date in the table settles it. Write the year "
            f"first and in full, as in {_EXAMPLE}.",
        )
    if usual is whole or not len(text):
        return text.where(whole, "0").astype(float).astype("int64")
    if usual is clocks:
        if _passes_midnight(labels[clocks]):
            complain(clocks, f"These times pass midnight. Add the dates, as in {_EXAMPLE}.")
        return labels
    offsets = labels.str.extract(_OFFSET)[0].where(stamps)
    zoned = offsets.notna().to_numpy()
    if zoned.any():
        complain(stamps & ~zoned, "Give every timestamp its UTC offset, or none of them.")
    if offsets.nunique() > 3:
        complain(zoned, "What follows the time is read as a UTC offset. Give only the start.")
    return labels


def have_offsets(stamps: pd.Series) -> bool:
    """Of cleaned timestamps, of which all have a UTC offset or none has."""
    return re.search(_OFFSET, str(stamps.iloc[0])) is not None


def _starts_of_spans(text: pd.Series) -> pd.Series:
    """A span such as 07:00-07:15 goes by its start. After a date, its end may be a UTC offset."""
    spans = [span for span in map(_SPAN.search, text.tolist()) if span]
    times = sorted({(span["start"], span["end"]) for span in spans})
    # One offset would serve many starts, whereas each span ends before the next begins.
    follow_on = len(times) > 1 and all(a < b <= c and b != d for (a, b), (c, d) in pairwise(times))
    may_be_offsets = all(
        span.start() and _WESTERN_OFFSET.fullmatch(span["dash"] + span["end"]) for span in spans
    )
    if may_be_offsets and not follow_on:
        return text
    return text.str.replace(_SPAN, r"\g<start>", regex=True)


def _matches(text: pd.Series, pattern: str) -> Flags:
    return text.str.fullmatch(pattern).to_numpy(dtype=bool)


def _spaced(compact: re.Match[str]) -> str:
    return "{}-{}-{} {}:{}:{}".format(*compact.groups("00")).removesuffix(":00")


def _are_stamps(text: pd.Series) -> Flags:
    dated = text.where(text.str.match(_YEAR_FIRST))
    return pd.to_datetime(dated, format="ISO8601", utc=True, errors="coerce").notna().to_numpy()


def _respelled(texts: list[str]) -> tuple[list[str], list[bool]]:
    """Each in the standard spelling if it can be read, and whether it has a second reading."""
    parts = [_parts(text) for text in texts]
    dates = {date for date, _, _ in parts if date}
    readings = [
        {date: day for date in dates if (day := _day(date, "%Y %m %d") or _day(date, order))}
        for order in _DATE_ORDERS
    ]
    # The whole column has one order, so a single 13th settles it for every row.
    best = max(readings, key=len)
    rivals = [reading for reading in readings if reading.keys() == best.keys()]
    labels = []
    for date, time, offset in parts:
        if date in best:
            label = (best[date] + (time or timedelta())).isoformat(" ")
        elif not date and time is not None and not time.days and not offset:
            label = str(time).zfill(8)
        else:
            label = ""
        labels.append(label and label.removesuffix(":00") + offset)
    return labels, [len({rival.get(date) for rival in rivals}) > 1 for date, _, _ in parts]


def _parts(text: str) -> tuple[str, timedelta | None, str]:
    """The date as written, the time since midnight, and the UTC offset."""
    text = text[:80].lower().removesuffix("uhr").strip()
    text = re.sub(r"(?<=[0-9])時(?:([0-9]{1,2})分)?", lambda m: f":{m[1] or '':0>2}", text)
    text = re.sub(r"^(20[0-9]{2})([01][0-9])([0-3][0-9])(?=[ t])", r"\1-\2-\3", text)
    clock = _CLOCK.search(text)
    if clock is None or int(clock["hour"]) > (12 if clock["half"] else 24):
        return text, None, ""
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    time = timedelta(hours=hour, minutes=int(clock["minute"]), seconds=int(clock["second"] or 0))
    offset = clock["offset"] or ""
    return (
        text[: clock.start()].removesuffix("t").strip(),
        time,
        "Z" if offset.isalpha() else offset,
    )


def _day(date: str, order: str) -> datetime | None:
    words = re.sub(r"[-/.,年月日\s]+|(?<=[0-9])(?:st|nd|rd|th)", " ", _WEEKDAY.sub("", date))
    # Wherever dates are written with points, the day comes first.
    if order.startswith("%d") or not _DOTTED.match(date):
        with suppress(ValueError):
            day = datetime.strptime(words.strip(), order)
            return day if 1900 <= day.year <= 2200 else None
    return None


def _passes_midnight(clocks: pd.Series) -> bool:
    """The times make one run round midnight, which sorting them would tear apart."""
    hours = np.unique([int(clock[:2]) + int(clock[3:5]) / 60 for clock in clocks])
    return bool(len(hours) > 1 and hours[0] + 24 - hours[-1] <= 1 and np.diff(hours).max() > 6)
