"""What the models of a traffic state are built from, keyed by the user's ids."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.data.arrays import Flags, Floats
from wardrop.data.estimation.daily import SOURCES, State, Survey, Tangent

Link = tuple[str, str]
"""A period and a link; likewise a route or a detour with its number, and a pair."""
Route = tuple[str, int]
Pair = tuple[str, str, str]


@dataclass(frozen=True, eq=False)
class StateInputs:
    """What a formulation of `traffic-state` is built from. Routes are numbered by period."""

    survey: Survey
    start: State
    """The routes, and the values to start from."""

    @cached_property
    def periods(self) -> list[str]:
        return self.survey.periods.tolist()

    @cached_property
    def links(self) -> list[str]:
        return self.survey.network.link_ids.tolist()

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return self.survey.prior.ids(self.survey.network)

    @cached_property
    def prior(self) -> dict[tuple[str, str], float]:
        return dict(zip(self.pairs, self.survey.prior.trips.tolist(), strict=True))

    @cached_property
    def known_variances(self) -> dict[str, float]:
        variances = zip(SOURCES, self.survey.known_variances.tolist(), strict=True)
        return {source: variance for source, variance in variances if not math.isnan(variance)}

    @cached_property
    def readings(self) -> pd.DataFrame:
        """Columns day, period, link_id, kind and log_flow: the log of the flow that it implies."""
        readings, kinds = self.survey.readings, np.array(list(self.power_of))
        return pd.DataFrame(
            {
                "day": readings.day_ids[readings.day],
                "period": self.survey.periods[readings.site_period[readings.site]],
                "link_id": self.survey.network.link_ids[readings.site_link[readings.site]],
                "kind": kinds[readings.gauge],
                "log_flow": readings.log_flow,
            }
        )

    @cached_property
    def power_of(self) -> dict[str, float]:
        """By kind of reading, the BPR power of the links that were timed; 0 for a count."""
        powers = self.survey.readings.gauge_power.tolist()
        return {f"delay of power {n!r}" if n else "count": n for n in powers}

    @cached_property
    def routes_of(self) -> dict[Pair, list[int]]:
        found: dict[Pair, list[int]] = {(t, *w): [] for t, w in product(self.periods, self.pairs)}
        for period, routes in zip(self.periods, self.start.routes, strict=True):
            for route, pair in enumerate(routes.pair.tolist()):
                found[(period, self.pairs[pair][0], self.pairs[pair][1])].append(route)
        return found

    @cached_property
    def links_of(self) -> dict[Route, list[str]]:
        return {
            (period, route): [self.links[a] for a in path]
            for period, routes in zip(self.periods, self.start.routes, strict=True)
            for route, path in enumerate(routes.paths())
        }

    @cached_property
    def main_route(self) -> dict[Pair, int]:
        """The busiest at the start."""
        busiest = np.concatenate([routes.busiest() for routes in self.start.routes])
        return dict(zip(self.routes_of, busiest.tolist(), strict=True))

    def _released_arguments(self) -> tuple[Survey, State]:
        return self.survey, self.start


class Detour(NamedTuple):
    """A route less its pair's main route, at the start."""

    links: dict[str, float]
    """1 on the links that it adds, and -1 on those that it avoids."""
    flow: float
    excess_cost: float
    slope: float
    """Of that cost, by its own flow."""
    pairs: list[tuple[str, str]]
    """Those that could take it, if it is near a kink."""


@dataclass(frozen=True, eq=False)
class LinearisedInputs(StateInputs):
    tangents: Sequence[Tangent]
    active: Flags
    """For each detour near a kink, by row: whether it is held unused, tied, or full."""
    damping: float

    @cached_property
    def detours(self) -> dict[Route, Detour]:
        """In each period, those near a kink come first."""
        found: dict[Route, Detour] = {}
        for period, own in zip(self.periods, self.tangents, strict=True):
            matrix = sparse.vstack([own.marginal, own.detours], format="csr")
            pairs, padding = _rows(own.marginal_pairs, self.pairs), (0, own.detours.shape[0])
            columns = (
                _rows(matrix, self.links),
                np.pad(own.marginal_flow, padding).tolist(),
                np.pad(own.marginal_excess, padding).tolist(),
                (abs(matrix) @ own.slope).tolist(),
                [*map(list, pairs), *[[]] * padding[1]],
            )
            found |= {(period, k): Detour(*row) for k, row in enumerate(zip(*columns, strict=True))}
        return found

    @cached_property
    def marginal(self) -> list[Route]:
        return [key for key, detour in self.detours.items() if detour.pairs]

    @cached_property
    def held(self) -> tuple[list[Route], list[Route], list[Route]]:
        """The detours that are unused, tied and full. Those away from a kink are tied."""
        unused, tied, full = ([self.marginal[k] for k in np.flatnonzero(on)] for on in self.active)
        return unused, [key for key, d in self.detours.items() if not d.pairs] + tied, full

    @cached_property
    def detours_over(self) -> dict[Link, dict[int, float]]:
        found: dict[Link, dict[int, float]] = defaultdict(dict)
        for (period, number), detour in self.detours.items():
            for link, sign in detour.links.items():
                found[period, link][number] = sign
        return found

    @cached_property
    def pairs_over(self) -> dict[Link, dict[tuple[str, str], float]]:
        """Those whose main route has the link."""
        rows = (row for own in self.tangents for row in _rows(own.main_routes.T, self.pairs))
        return dict(zip(product(self.periods, self.links), rows, strict=True))

    @cached_property
    def base_flow(self) -> Floats:
        """By period and link, the flow at the start that the linear terms do not account for."""
        parts = zip(self.start.link_flow, self.start.trips, self.tangents, strict=True)
        return np.array(
            [v - own.main_routes.T @ q - own.marginal.T @ own.marginal_flow for v, q, own in parts]
        )


def _rows(matrix: Any, names: Sequence[Any]) -> list[dict[Any, float]]:
    rows = sparse.csr_array(matrix, copy=True)
    rows.eliminate_zeros()
    entries = list(zip([names[k] for k in rows.indices.tolist()], rows.data.tolist(), strict=True))
    return [dict(entries[a:b]) for a, b in pairwise(rows.indptr.tolist())]
