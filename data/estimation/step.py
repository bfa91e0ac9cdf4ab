"""What a formulation of one interval of the recursion is built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.estimation.matrix import Matrix
from wardrop.data.estimation.observations import Observations
from wardrop.data.routes import Routes

Pair: TypeAlias = tuple[str, str]
Count: TypeAlias = tuple[Any, str]
"""An interval, and a detector such as "link 7" or "exit 4"."""


@dataclass(frozen=True, eq=False)
class CountBatch:
    """The usable counts of one interval."""

    interval: int
    detectors: Ints
    counted: Floats
    response: Floats
    """By count, and by pair or route: the vehicles counted if its split were 1."""
    weight: float


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """The weighted squared errors of counts, as b' A b - 2 c' b + k in the splits b."""

    information: Floats
    evidence: Floats
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class StepInputs:
    _observations: Observations
    _number: int
    _equations: NormalEquations
    _batches: Sequence[CountBatch]
    forgetting: float
    prior_weight: float

    error_factor = None
    """The errors of the counts are independent."""
    _is_shown = True

    @property
    def interval(self) -> Any:
        return self._labels[self._number]

    @cached_property
    def pairs(self) -> list[Pair]:
        return self._observations.pairs.ids(self._observations.network)

    @cached_property
    def origins(self) -> list[str]:
        return list(dict.fromkeys(origin for origin, _ in self.pairs))

    @cached_property
    def prior(self) -> dict[Pair, float]:
        return dict(zip(self.pairs, self._observations.prior.tolist(), strict=True))

    @cached_property
    def inflow(self) -> dict[str, float]:
        by_pair = zip(self.pairs, self._observations.pair_inflow(self._number), strict=True)
        return {origin: float(inflow) for (origin, _), inflow in by_pair}

    @cached_property
    def counts(self) -> list[Count]:
        """Every usable one so far, the oldest first, until forgetting leaves 1e-12 of it."""
        table = self._observations.detectors.table(self._observations.network)
        names = (table["kind"] + " " + table["detector"]).tolist()
        return [(self._labels[b.interval], names[d]) for b in self._batches for d in b.detectors]

    @cached_property
    def counted(self) -> dict[Count, float]:
        return self._by_count([batch.counted for batch in self._batches])

    @cached_property
    def response(self) -> Matrix:
        rows = [np.zeros((0, len(self.pairs))), *(batch.response for batch in self._batches)]
        return Matrix(self.counts, self.pairs, np.vstack(rows))

    @cached_property
    def weight(self) -> dict[Count, float]:
        """With the forgetting in it. An interval with no usable count fades nothing."""
        fading = self.forgetting ** np.arange(len(self._batches))[::-1]
        return self._by_count([d * b.weight for d, b in zip(fading, self._batches, strict=True)])

    @cached_property
    def age(self) -> dict[Count, float]:
        """In intervals; 0 for the counts of this one."""
        moments = self._observations.timeline.moments
        ages = (moments[self._number] - moments).round(4)
        return self._by_count([ages[batch.interval] for batch in self._batches])

    @cached_property
    def information(self) -> dict[tuple[str, ...], float]:
        cells = (w + x for w, x in product(self.pairs, repeat=2))
        return dict(zip(cells, self._equations.information.ravel().tolist(), strict=True))

    @cached_property
    def evidence(self) -> dict[Pair, float]:
        return dict(zip(self.pairs, self._equations.evidence.tolist(), strict=True))

    @property
    def constant(self) -> float:
        return self._equations.constant

    @cached_property
    def _labels(self) -> list[Any]:
        return self._observations.timeline.labels.tolist()

    def _by_count(self, by_batch: Sequence[Any]) -> dict[Count, float]:
        parts = zip(by_batch, self._batches, strict=True)
        numbers = (x for part, b in parts for x in np.broadcast_to(part, len(b.counted)).tolist())
        return dict(zip(self.counts, numbers, strict=True))

    def _released_arguments(self) -> tuple[Observations, float]:
        return self._observations, self.prior_weight


@dataclass(frozen=True, eq=False)
class BilevelInputs(StepInputs):
    """Counts respond to the splits of routes, and the normal equations leave out the new ones."""

    _routes: Routes

    @cached_property
    def links(self) -> list[str]:
        return self._observations.network.link_ids.tolist()

    @cached_property
    def routes(self) -> list[str]:
        return self._routes.texts(self._observations.network)

    @cached_property
    def pair_of(self) -> dict[str, Pair]:
        return {r: self.pairs[w] for r, w in zip(self.routes, self._routes.pair, strict=True)}

    @cached_property
    def links_of(self) -> dict[str, list[str]]:
        paths = zip(self.routes, self._routes.paths(), strict=True)
        return {route: [self.links[a] for a in path] for route, path in paths}

    @property
    def hourly_inflow(self) -> dict[str, float]:
        return {i: q * 60 / self._observations.minutes for i, q in self.inflow.items()}

    @cached_property
    def response(self) -> Matrix:
        rows = [
            batch.response[:, slice(None) if batch.interval == self._number else self._routes.pair]
            for batch in self._batches
        ]
        return Matrix(self.counts, self.routes, np.vstack([np.zeros((0, len(self.routes))), *rows]))

    def cost(self, link: str, flow: Any) -> Any:
        """The minutes by which routes are chosen, at a flow that may be a Pyomo expression."""
        return self._observations.costs.expression(self.links.index(link), flow)
