"""Travel-time windows: when the vehicles that a detector counts in an interval set out.

Time is measured in intervals here, from 0 at the start of the first.
"""

import numpy as np

from wardrop.data.arrays import Floats, Ints

MOST_UNKNOWN = 0.02
"""The share of a count that may stem from unknown inflows before the count is set aside."""


def entry_times(
    moment: int, links: Ints, first: Ints, last: Ints, share_of_last: Floats, link_time: Floats
) -> Floats:
    """When the vehicles that reach some detectors at this moment entered the network.

    Each drove links[first : last + 1], but only a share of the last. `link_time` is by interval
    and link. The pace changes at every link and every interval, so no vehicle overtakes another.
    Before the first interval, its pace holds.
    """
    time = np.full(len(first), float(moment))
    place, left = last.copy(), share_of_last.copy()
    driving = np.arange(len(first))
    while len(driving):
        now = time[driving]
        interval = np.maximum(np.ceil(now).astype(np.int64) - 1, 0)
        pace = link_time[interval, links[place[driving]]]
        needed = left[driving] * pace
        crosses = (interval > 0) & (needed > now - interval)
        time[driving] = np.where(crosses, interval, now - needed)
        left[driving[crosses]] -= (now - interval)[crosses] / pace[crosses]
        left[driving[~crosses]] = 1.0
        place[driving[~crosses]] -= 1
        driving = driving[place[driving] >= first[driving]]
    return time


def overlap(opens: Floats, closes: Floats, cohorts: Ints) -> Floats:
    """The share of each cohort (rows) that entered within each window (columns).

    A cohort is the vehicles of one interval, which enter evenly over it.
    """
    starts = cohorts[:, np.newaxis]
    return np.clip(closes - starts, 0, 1) - np.clip(opens - starts, 0, 1)
