"""What a formulation of least-squares OD estimation is built from, by the user's ids."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats
from wardrop.data.assignment import AssignmentInputs
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.od_estimation.program import DURATIONS, Program


@dataclass(frozen=True, eq=False)
class LeastSquaresInputs:
    """A flow is named (origin, destination), with its interval in front if there are several."""

    _evidence: Evidence
    _program: Program
    _start: Floats

    @cached_property
    def flows(self) -> list[tuple[Any, ...]]:
        pairs, timeline = self._evidence.pairs.ids(self._evidence.network), self._evidence.timeline
        return [(t, *w) for t in timeline.labels.tolist() for w in pairs] if timeline else [*pairs]

    @cached_property
    def start(self) -> dict[Any, float]:
        return _named(self.flows, self._start)

    @cached_property
    def prior(self) -> dict[Any, float]:
        return _named(self.flows, self._program.mean)

    @cached_property
    def size(self) -> dict[Any, float]:
        return _named(self.flows, self._program.size)

    @cached_property
    def scatter(self) -> dict[Any, float]:
        return _named(self.flows, self._program.scatter)

    @cached_property
    def count(self) -> dict[str, float]:
        return _named(self._evidence.counts.names, self._program.counts)

    @cached_property
    def standard_error(self) -> dict[str, float]:
        return _named(self._evidence.counts.names, self._program.count_deviation)

    @cached_property
    def shares(self) -> dict[str, dict[Any, float]]:
        """By count, the share of each flow that it sees."""
        return self._rows(self._program.shares, self.flows)

    @cached_property
    def systematic(self) -> dict[str, dict[str, float]]:
        """By count, the vehicles that each error which it shares with others adds to it."""
        return self._rows(self._program.systematic, self._program.systematic_names)

    @property
    def spread(self) -> dict[str, float]:
        """By error of the prior, such as 'origin a', its relative standard deviation."""
        return self._errors[0]

    @property
    def errors_of(self) -> dict[Any, list[str]]:
        """By flow, the errors of the prior that bear on it."""
        return self._errors[1]

    @property
    def follows(self) -> dict[str, tuple[str, float]]:
        """By drifting error, that of the interval before and the correlation with it."""
        return self._errors[2]

    @cached_property
    def _errors(self) -> tuple[Any, Any, Any]:
        timeline, columns = self._evidence.timeline, []
        spread: dict[str, float] = {}
        follows: dict[str, tuple[str, float]] = {}
        times = timeline.labels.tolist() if timeline else [None]
        for grouping in self._program.groupings:
            labels = [f"{grouping.name} {label}".strip() for label in grouping.labels]
            for duration, variance in zip(DURATIONS, grouping.variances.tolist(), strict=True):
                if not variance:
                    continue
                ends = ["" if duration == "lasting" else f", {duration} in {t}" for t in times]
                names = np.array([[label + end for label in labels] for end in ends], dtype=object)
                spread |= dict.fromkeys(names.ravel(), variance**0.5)
                columns.append(names[:, grouping.group].ravel())
                if duration == "drifting":
                    kept = np.exp(-np.diff(self._program.age)).repeat(len(labels)).tolist()
                    before = zip(names[:-1].ravel(), kept, strict=True)
                    follows |= _named(names[1:].ravel(), list(before))
        return spread, _named(self.flows, np.array(columns).T), follows

    def _rows(self, matrix: sparse.csr_array, columns: list[Any]) -> dict[str, dict[Any, float]]:
        terms = list(zip([columns[n] for n in matrix.indices], matrix.data.tolist(), strict=True))
        rows = [dict(terms[first:end]) for first, end in pairwise(matrix.indptr.tolist())]
        return _named(self._evidence.counts.names, rows)


@dataclass(frozen=True, eq=False)
class BilevelInputs(LeastSquaresInputs):
    assignment: AssignmentInputs
    """The links, their costs and every route, as a formulation of `ue` gets them."""
    _passes: sparse.csr_array

    @cached_property
    def passes(self) -> dict[str, dict[str, float]]:
        """By count, how often it sees a vehicle on each route."""
        return self._rows(self._passes, self.assignment.routes)


def _named(names: Any, entries: Any) -> dict[Any, Any]:
    entries = entries.tolist() if isinstance(entries, np.ndarray) else entries
    return dict(zip(names, entries, strict=True))
