"""Small cases for the tests of ramp-od."""

from dataclasses import replace

import wardrop as wd
from support import LINKS, table


def short_corridor(intervals=8):
    case = wd.example("corridor")
    names = ("inflows", "counts", "speeds", "true_od")
    return replace(case, **{n: getattr(case, n).query(f"interval < {intervals}") for n in names})


def diverge(*counts, inflow=100):
    """Two roads that take no time, with a pair of counts for each interval."""
    return wd.Case(
        links=table(
            LINKS, ("in", "o", "m", 0, 900), ("a", "m", "d", 0, 900), ("b", "m", "d", 0, 900)
        ),
        inflows=table("interval origin count", *((t, "o", inflow) for t in range(len(counts)))),
        counts=table(
            "interval link_id count",
            *((t, *row) for t, pair in enumerate(counts) for row in zip("ab", pair, strict=True)),
        ),
        interval_minutes=5,
    )


def off_ramp(*counts):
    """100 enter in interval 1, and 70% are expected to pass the exit. Half are counted at once."""
    links = table(LINKS, ("in", "o", "m", 0, 900), ("on", "m", "d", 2.5, 900))
    inflows = ((t, "o", 100 * (t == 1)) for t in range(len(counts) + 1))
    return wd.Case(
        links=links.assign(detector_position=1.0),
        trips=table("origin destination trips", ("o", "m", 30), ("o", "d", 70)),
        inflows=table("interval origin count", *inflows),
        counts=table("interval link_id count", *((t + 1, "on", c) for t, c in enumerate(counts))),
        interval_minutes=5,
    )
