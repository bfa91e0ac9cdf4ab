"""The axis of a chart by interval, on which a gap in time is a short blank."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints
from wardrop.data.estimation.timeline import moments_of
from wardrop.data.tables.cleaning import are_times_of_day


@dataclass(frozen=True, eq=False)
class TimeAxis:
    intervals: pd.Series
    places: Floats
    resumes: Ints
    """The positions of the intervals that follow a gap."""

    @classmethod
    def of(cls, intervals: pd.Series, minutes: float) -> Self:
        n = len(intervals)
        after_gap = np.r_[False, np.diff(moments_of(intervals, minutes)) > 1.5]
        # Not to scale, or the nights between morning peaks would fill the chart.
        blank = max(1.0, n / max(30, 3 * after_gap.sum()))
        return cls(intervals, np.arange(n) + blank * after_gap.cumsum(), np.flatnonzero(after_gap))

    @property
    def caption(self) -> str:
        return " A blank is a gap in time, not drawn to scale." if len(self.resumes) else ""

    def line(self, axes: Any, values: Floats, **style: Any) -> None:
        """An interval that stands alone is a dot."""
        x, y = self._broken(self.places), self._broken(values)
        known = np.r_[False, np.isfinite(y), False]
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        axes.plot(x, y, marker="." if alone.any() else "", markevery=alone, **style)

    def band(self, axes: Any, low: Floats, high: Floats, **style: Any) -> None:
        axes.fill_between(*map(self._broken, (self.places, low, high)), **style)

    def label(self, axes: Any, most: int) -> None:
        """At the starts of stretches as far as there is room, and evenly between them."""
        apart, ticks = (self.places[-1] + 1) / most, [0]
        for place in self.resumes.tolist():
            if self.places[place] - self.places[ticks[-1]] >= apart:
                ticks.append(place)
        for place in range(0, len(self.places), math.ceil(len(self.places) / most)):
            if np.abs(self.places[ticks] - self.places[place]).min() >= apart:
                ticks.append(place)
        ticks.sort()
        axes.set_xticks(self.places[ticks], self._short(ticks))

    def _broken(self, values: Floats) -> Floats:
        return np.insert(np.asarray(values, dtype=float), self.resumes, np.nan)

    def _short(self, ticks: list[int]) -> list[str]:
        """Timestamps as the time of day, in their own zone, with the date where it changes."""
        labels = self.intervals.iloc[ticks]
        if pd.api.types.is_integer_dtype(labels) or are_times_of_day(labels):
            return [str(label) for label in labels]
        stamps = [pd.Timestamp(label) for label in labels]
        clock = "%H:%M:%S" if any(stamp.second for stamp in stamps) else "%H:%M"
        return [
            stamp.strftime(clock if last and last.date() == stamp.date() else f"{clock}\n%d %b")
            for last, stamp in zip([None, *stamps], stamps, strict=False)
        ]
