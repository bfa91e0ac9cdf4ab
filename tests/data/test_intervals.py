"""Intervals as people write them, and whether the tables agree on them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wardrop.core.checks import check_case
from wardrop.data.tables.cleaning import instants


def timed(*intervals):
    return "interval;link_id;count\n" + "".join(f"{interval};a;1\n" for interval in intervals)


@pytest.mark.parametrize(
    "spellings",
    [
        ("01/03/2026 19:15", "13/03/2026 00:05"),
        ("3/1/2026 7:15 PM", "3/13/2026 12:05 am"),
        ("3/1/26 19:15", "3/13/26 0:05"),
        ("01.03.2026 19:15:00", "12.03.2026 24:05"),
        ("1 Mar 2026 19:15", "13-Mar-2026 00:05"),
        ("Sunday, March 1st, 2026 7:15 p.m.", "Friday, March 13, 2026 0:05"),
        ("2026/3/1 19:15", "2026年3月13日 0時05分"),
        ("20260301 19:15", "2026年3月13日 0時5分"),
        ("01.03.2026 19:15 Uhr", "\uff12\uff10\uff12\uff16-03-13 00:05"),
        ("202603011915", "20260313T000500"),
        ("2026-03-01 19:15 UTC", "13/03/2026 01:05+01:00"),
    ],
)
def test_timestamps_in_the_usual_spellings(read, spellings):
    intervals = replace(read(counts=timed(*spellings))).counts["interval"]
    expected = pd.to_datetime(["2026-03-01 19:15", "2026-03-13 00:05"], utc=True)
    assert instants(intervals).tolist() == expected.tolist()


def test_times_of_day_are_intervals(read):
    intervals = read(counts=timed("7:45", "08:00:00", "8:15-8:30")).counts["interval"]
    assert intervals.tolist() == ["07:45", "08:00", "08:15"]
    assert instants(intervals).diff().dt.seconds.tolist()[1:] == [900, 900]


@pytest.mark.parametrize(
    ("spellings", "cause"),
    [
        (("01/03/2026 07:15", "02/03/2026 07:15"), "day and month is ambiguous"),
        (("13/03/26 07:15",), "With a year of two digits"),
        (("13/03/2026 07:15", "03/14/2026 07:15"), "row 3: interval is '03/14/2026 07:15'"),
        (("46082.302083",), "spreadsheet's day number"),
        (("23:45", "00:00"), "pass midnight"),
        ([f"2026-03-01 0{h}:00-0{h + 2}:00" for h in range(5)], "read as a UTC offset"),
    ],
)
def test_unclear_times_are_refused(refusal, spellings, cause):
    assert cause in refusal(counts=timed(*spellings))


@pytest.mark.parametrize(
    ("written", "starts"),
    [
        (["07:00-07:15"], ["07:00"]),
        (["07:00-08:00", "08:00-09:00"], ["07:00", "08:00"]),
        (["7:00 - 7:30 Uhr", "23:45\u301c0:00"], ["07:00", "23:45"]),
        (["06:00-07:00", "07:00-07:00"], ["13:00", "14:00"]),
        (["01:00-08:00", "03:00-07:00"], ["09:00", "10:00"]),
        (["07:00-08:00"], ["15:00"]),
    ],
)
def test_a_span_goes_by_its_start_but_an_offset_stays_one(read, written, starts):
    intervals = replace(read(counts=timed(*(f"2026-03-08 {x}" for x in written)))).counts[
        "interval"
    ]
    assert instants(intervals).dt.strftime("%H:%M").tolist() == starts


@pytest.mark.parametrize("header", ["Time", "Interval", "Start Time"])
def test_a_date_joins_the_time_beside_it(read, header):
    rows = "2026-03-13 00:00:00,07:00,a,1\n2026-03-14 00:00:00,07:00,a,2"
    intervals = read(counts=f"Date,{header},link_id,count\n{rows}").counts["interval"]
    assert intervals.tolist() == ["2026-03-13 07:00", "2026-03-14 07:00"]


def test_a_dotted_date_with_a_short_year_says_how_it_is_read(read):
    case = read(counts=timed("26.03.13 07:00"))
    assert case.counts["interval"][0] == "2013-03-26 07:00"
    assert "read as day, month, year" in case._warnings[0]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Date,Hour\n2026-03-13,7\n2026-03-13,8", "The rows differ in 'Hour'"),
        ("interval\n25.10.2026 02:00\n25.10.2026 02:00", "If the clocks went back"),
        ("Date,Time\n2026-03-13,7:00\n,7:15\n,7:30", "rows 3, 4: Date is empty"),
    ],
)
def test_sound_rows_that_lack_part_of_their_time(refusal, rows, cause):
    header, *lines = rows.split("\n")
    message = refusal(counts="\n".join([f"{header},link_id,count", *(f"{x},a,1" for x in lines)]))
    assert cause in message
    assert len(message.splitlines()) == 1


def by_minute(place, label, minutes, count=100):
    rows = (f"\n{m // 60 % 24}:{m % 60:02},{label},{count}" for m in minutes)
    return f"interval,{place},count" + "".join(rows)


def test_rows_that_run_past_midnight_draw_a_warning_but_other_orders_do_not(read):
    day = np.arange(0, 1440, 60)
    (diagnostic,) = check_case(read(inflows=by_minute("origin", 1, day + 420)))
    assert ("row 19: the times pass midnight" in diagnostic.message, diagnostic.is_fault) == (
        True,
        False,
    )
    for order in (day, day[::-1], np.random.default_rng(0).permutation(day)):
        assert check_case(read(inflows=by_minute("origin", 1, order))) == []


@pytest.mark.parametrize(
    ("minutes", "count", "expected", "is_fault"),
    [
        (range(600, 660, 5), 100, "runs from 10:00 to 10:55, and the inflows from 07:00", True),
        (range(424, 480, 5), 100, "shares no interval", True),
        (range(420, 480, 15), 200, "15 minutes apart, but each count is taken to cover 5", True),
        (range(420, 480, 15), 100, "15 minutes apart, but each count is taken to cover 5", False),
    ],
)
def test_counts_are_held_against_the_inflows(read, minutes, count, expected, is_fault):
    inflows = by_minute("origin", 1, range(420, 480, 5))
    (diagnostic,) = check_case(
        read(inflows=inflows, counts=by_minute("link_id", "a", minutes, count))
    )
    assert (expected in diagnostic.message, diagnostic.is_fault) == (True, is_fault)


def test_exits_of_another_time_stop_nothing_that_can_do_without_them(read):
    now, later = range(420, 480, 5), range(600, 660, 5)
    case = read(inflows=by_minute("origin", 1, now), exits=by_minute("destination", 3, later, 5))
    assert check_case(case, ["inflows", "exits"]) == []
    (diagnostic,) = check_case(read(counts=by_minute("link_id", "a", now)))
    assert not diagnostic.is_fault
