"""The intervals of a case in order, whether they are numbered or stamped with their time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, Ints
from wardrop.data.case import Case
from wardrop.data.tables.cleaning import instants

_MINUTE = 60_000


@dataclass(frozen=True, eq=False)
class Timeline:
    labels: pd.Index
    """As the inflows spell them."""
    stretch_start: Ints
    """By interval: the first one since which time has had no gap."""
    minutes: float | None
    _keys: Ints

    @classmethod
    def of(cls, case: Case, inflows: pd.DataFrame) -> Self:
        intervals, minutes = inflows["interval"], case.interval_minutes
        keys, first = np.unique(_keys(intervals), return_index=True)
        steps, step = np.diff(keys), 1.0
        if not pd.api.types.is_integer_dtype(intervals) and len(steps):
            minutes = minutes or float(steps.min()) / _MINUTE
            step = _milliseconds(minutes)
        starts = np.where(np.r_[False, steps == step], 0, np.arange(len(keys)))
        return cls(pd.Index(intervals.iloc[first]), np.maximum.accumulate(starts), minutes, keys)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def moments(self) -> Floats:
        """When each interval starts, in intervals from a fixed zero."""
        assert self.minutes is not None
        return moments_of(self.labels.to_series(), self.minutes)

    def find(self, intervals: pd.Series) -> Ints:
        """The position of each interval; -1 for one that has no inflows."""
        return pd.Index(self._keys).get_indexer(pd.Index(_keys(intervals)))


def moments_of(intervals: pd.Series, minutes: float) -> Floats:
    step = 1 if pd.api.types.is_integer_dtype(intervals) else _milliseconds(minutes)
    return _keys(intervals) / step


def _milliseconds(minutes: float) -> float:
    return max(round(minutes * _MINUTE, 0), 1.0)


def _keys(intervals: pd.Series) -> Ints:
    if pd.api.types.is_integer_dtype(intervals):
        return intervals.to_numpy(dtype=np.int64)
    return instants(intervals).dt.as_unit("ms").astype("int64").to_numpy()
