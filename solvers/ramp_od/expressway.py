"""The inputs of `ramp-od`, and the link-use ratios that its speeds imply."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.case import Case
from wardrop.data.errors import listing
from wardrop.data.estimation.observations import Observations
from wardrop.solvers.dynamic_od.windows import MOST_UNKNOWN, entry_times, overlap
from wardrop.solvers.ramp_od.tree import RouteTree


@dataclass(frozen=True, eq=False)
class Passage:
    """Who passes the detectors in one interval. A place is a prefix, or after those a route."""

    interval: int
    opens: Floats
    """By place: when the vehicle that is there as the interval starts had entered, in intervals."""
    first: int
    ratios: sparse.csr_array
    """Q, by detector and by place of each cohort from the `first` to the interval's own."""
    on_routes: sparse.csr_array
    """The same, by route of each cohort."""
    is_known: Flags
    """By detector: whether the vehicles that it sees were counted as they entered."""
    is_used: Flags


@dataclass(frozen=True, eq=False)
class Expressway:
    observations: Observations
    tree: RouteTree
    link_minutes: Floats
    """By interval and link, with none unknown."""

    @classmethod
    def of(cls, case: Case, notes: list[str]) -> Self:
        seen = Observations.of(case, notes)
        tree = RouteTree.of(seen.network, seen.pairs)
        driven = np.unique(tree.link)
        if len(lacking := driven[np.isnan(seen.link_minutes[:, driven]).any(axis=0)]):
            notes.append(
                f"Link {listing(seen.network.link_ids[lacking])} has no speed or travel time in "
                "some or all intervals. Its last one stands in, or else its free-flow time."
            )
        minutes = pd.DataFrame(seen.link_minutes).ffill().to_numpy()
        return cls(seen, tree, np.where(np.isnan(minutes), seen.costs.base_time, minutes))

    @property
    def n_intervals(self) -> int:
        return len(self.observations.timeline)

    @cached_property
    def origin(self) -> Ints:
        """By route, its place among the origins."""
        return self.observations.pairs.origin_number[self.tree.routes.pair]

    @cached_property
    def prior(self) -> Floats:
        """Each route's share of its origin before any count. A pair's routes share alike."""
        return self.tree.routes.carrying(self.observations.prior).flow

    @cached_property
    def places(self) -> sparse.csr_array:
        """Places by routes."""
        whole = sparse.eye_array(len(self.tree.routes))
        return sparse.vstack([self.tree.incidence, whole], format="csr")

    @cached_property
    def place_origin(self) -> Ints:
        return np.r_[self.origin[self.tree.a_route], self.origin]

    @cached_property
    def names(self) -> list[str]:
        """By place, its link ids."""
        network = self.observations.network
        return self.tree.prefixes().texts(network) + self.tree.routes.texts(network)

    @cached_property
    def detector_names(self) -> list[tuple[str, str]]:
        table = self.observations.detectors.table(self.observations.network)
        return list(zip(table["kind"], table["detector"], strict=True))

    @cached_property
    def pairs(self) -> sparse.csr_array:
        """Pairs by routes."""
        return self.tree.routes.pair_incidence()

    def passage(self, interval: int) -> Passage:
        seen, start = self.observations, int(self.observations.timeline.stretch_start[interval])
        detector, way = self._watch
        pace = self._pace[start : interval + 1]
        opens, closes = (
            start + entry_times(t - start, *way, pace) for t in (interval, interval + 1)
        )
        watched = np.flatnonzero(detector >= 0)
        cohorts = np.arange(max(int(opens[watched].min(initial=interval)), start), interval + 1)
        share = overlap(opens[watched], closes[watched], cohorts)
        origin = self.place_origin[watched]
        unknown = share * ~seen.inflow_known[cohorts][:, origin]
        # Nothing is known of the time before the start, so its first interval stands in for it.
        earlier = (np.minimum(closes, start) - np.minimum(opens, start))[watched]
        share[0] += earlier
        unknown[0] += earlier
        expected = (seen.inflow[cohorts][:, origin] + 1) * (self.places @ self.prior)[watched]
        uncounted, total = (
            np.bincount(detector[watched], (part * expected).sum(axis=0), seen.counts.shape[1])
            for part in (unknown, share)
        )
        cohort, column = np.nonzero(share)
        cells = (detector[watched[column]], cohort * len(detector) + watched[column])
        ratios = sparse.csr_array(
            (share[cohort, column], cells), shape=(len(total), len(cohorts) * len(detector))
        )
        on_routes = ratios @ sparse.kron(sparse.eye_array(len(cohorts)), self.places, format="csr")
        is_known = uncounted <= MOST_UNKNOWN * total
        is_used = is_known & np.isfinite(seen.counts[interval]) & (np.diff(ratios.indptr) > 0)
        return Passage(interval, opens, int(cohorts[0]), ratios, on_routes, is_known, is_used)

    @cached_property
    def _pace(self) -> Floats:
        return self.link_minutes / self.observations.minutes

    @cached_property
    def _watch(self) -> tuple[Ints, tuple[Ints, Ints, Ints, Floats]]:
        """By place: its detector or -1, and the way there. With no detector, to the link's end."""
        network, detectors = self.observations.network, self.observations.detectors
        tree, routes = self.tree, self.tree.routes
        counted = np.r_[detectors.links, network.n_links + detectors.exits]
        spots = np.r_[tree.link, network.n_links + network.head[tree.link[tree.whole]]]
        detector = pd.Index(counted).get_indexer(pd.Index(spots))
        position = np.r_[detectors.position, np.ones(len(detectors.exits) + 1)][detector]
        last = np.r_[tree.entry, routes.start[1:] - 1]
        return detector, (routes.links, routes.start[routes.route_of_entry[last]], last, position)
