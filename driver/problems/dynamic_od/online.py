"""The moving-horizon estimator, fed one interval at a time."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from wardrop.core.checks import case_warnings, own_copy
from wardrop.core.run import Run
from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.costs import BprCosts
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.observations import Site, known_minutes, link_minutes_of
from wardrop.data.estimation.od_pairs import od_pairs
from wardrop.data.estimation.timeline import Timeline, moments_of
from wardrop.data.network import Network, positions
from wardrop.data.tables.cleaning import clean_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source
from wardrop.problems.dynamic_od.formulations import FORMULATIONS
from wardrop.problems.dynamic_od.horizon import checkpoint, tables
from wardrop.problems.dynamic_od.horizon.certificate import certify
from wardrop.problems.dynamic_od.horizon.estimator import BUILT_IN_BY_PRODUCTS
from wardrop.problems.dynamic_od.horizon.windows import Windows
from wardrop.problems.dynamic_od.options import DYNAMIC_OD, DynamicOdOptions
from wardrop.solvers.backends.factory import solver_name
from wardrop.solvers.dynamic_od.horizon.memory import Label, Reading, Report, exits_of

Measured: TypeAlias = "Mapping[Any, float] | pd.Series | None"
_LABEL = Table((Column("interval", "interval"),), ())


class OnlineOD:
    """OD flows as the counts arrive, in constant time and memory.

    The case gives the network, the interval length and the OD pairs. Its counts are not read.
    """

    def __init__(
        self,
        case: Case,
        *,
        horizon: int | None = None,
        forgetting: float | None = None,
        solver: str | None = None,
        customize: Callable[[Any], object] | None = None,
    ) -> None:
        case = own_copy(case, "OnlineOD")
        options = DynamicOdOptions(horizon=horizon, forgetting=forgetting)
        run = Run(
            options,
            FORMULATIONS["moving-horizon"],
            solver_name(solver or ""),
            problem=DYNAMIC_OD.name,
            solver_is_users=bool(solver),
            customize=customize,
            is_changed=customize is not None,
            notes=[BUILT_IN_BY_PRODUCTS] if customize else [],
        )
        self._case = replace(case, counts=None, speeds=None, travel_times=None, true_od=None)
        self._site = _site_of(self._case, run.notes)
        self._windows = Windows(self._site, run)
        self.notes = tuple(run.notes)
        """About the case; after an update, about that interval."""

    def update(
        self,
        interval: object,
        inflows: Measured,
        *,
        counts: Measured = None,
        exits: Measured = None,
        speeds: Measured = None,
        travel_times: Measured = None,
    ) -> pd.DataFrame:
        """Take in one interval's numbers, each by origin, link or destination.

        Returns od_flows for the window, which ends with this interval. A row replaces any that was
        returned before for its interval, and is `final` when no later count will revise it. If
        this raises, the estimator is as it was.
        """
        site, links, notes = self._site, self._site.network.link_ids, list[str]()
        nodes = site.network.node_ids
        minutes = _by_place("travel_times", travel_times, links)[np.newaxis]
        speed = _by_place("speeds", speeds, links)[np.newaxis]
        reading = Reading(
            *self._next(interval),
            inflow=_by_place("inflows", inflows, nodes[site.pairs.origins]),
            counts=np.r_[
                _by_place("counts", counts, links), _by_place("exits", exits, nodes[exits_of(site)])
            ],
            link_minutes=link_minutes_of(self._case, minutes, speed, notes)[0],
        )
        before = self._windows.memory
        final = self._windows.step(reading)
        reports = (*final, *self._windows.memory.reports)
        if not (certificate := certify(site, reports)):
            self._windows.memory = before
            raise SolveError(certificate.verdict)
        self.notes = tuple(notes)
        return self._table(reports, len(final))

    @property
    def od_flows(self) -> pd.DataFrame:
        """Those that are not final yet."""
        return self._table(self._windows.memory.reports, 0)

    @property
    def last_interval(self) -> Label | None:
        reports = self._windows.memory.reports
        return reports[-1].label if reports else None

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write a checkpoint. An earlier one in this file stays whole until it is replaced."""
        checkpoint.save(self._windows, Path(file))

    @classmethod
    def load(cls, file: str | os.PathLike[str], case: Case, **options: Any) -> Self:
        """Continue from a checkpoint, with the case and the options that made it."""
        online = cls(case, **options)
        checkpoint.load(online._windows, Path(file))
        return online

    def _table(self, reports: tuple[Report, ...], n_final: int) -> pd.DataFrame:
        table = tables.od_flows(self._site, reports)
        return table.assign(final=table.index < n_final * len(self._site.pairs))

    def _next(self, interval: object) -> tuple[Label, float]:
        label: Label
        if isinstance(interval, Integral):
            label, moment = int(interval), float(interval)
        else:
            frame = clean_table(pd.DataFrame({"interval": [interval]}), _LABEL, Source("update"))
            label = frame["interval"].tolist()[0]
            moment = float(moments_of(frame["interval"], self._site.minutes)[0])
        for last in self._windows.memory.reports[-1:]:
            is_alike = isinstance(label, int) == isinstance(last.label, int)
            if not is_alike or round(moment - last.moment, 4) < 1:
                raise InputError(
                    f"Interval {label} does not come after interval {last.label}. Give the "
                    "intervals in order, once each, and either all numbered or all stamped."
                )
        return label, moment


def _site_of(case: Case, notes: list[str]) -> Site:
    notes += case_warnings(case, ("trips", "inflows", "exits"))
    network, minutes = Network.of(case), case.interval_minutes
    if case.inflows is None or case.inflows.empty:
        sources = network.node_ids[np.setdiff1d(network.tail, network.head)]
        origins = sources if case.trips is None else case.trips["origin"].unique()
        if not len(origins):
            raise InputError("Every node has a way in, so the origins are not known. Add trips.")
        inflows = pd.DataFrame({"interval": 0, "origin": origins, "count": 0.0})
        exits = None if case.exits is None else case.exits.drop_duplicates("destination")
        case = replace(
            case, inflows=inflows, exits=None if exits is None else exits.assign(interval=0)
        )
    else:
        minutes = Timeline.of(case, case.inflows).minutes
    return Site(
        network=network,
        costs=BprCosts.of(case),
        pairs=od_pairs(case, network, notes),
        minutes=known_minutes(case, minutes),
        detector_position=case.links["detector_position"].to_numpy(),
    )


def _by_place(name: str, measured: Measured, places: pd.Index) -> Floats:
    values = np.full(len(places), np.nan)
    if measured is None:
        return values
    try:
        entries = [(str(k), np.nan if pd.isna(x) else float(x)) for k, x in measured.items()]
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"Give {name} as a dict or a Series from ids to numbers.") from None
    ids, numbers = [place for place, _ in entries], np.array([x for _, x in entries])
    found = positions(places, ids)
    faults = {
        f"is not among {listing(places)}": found < 0,
        "is given twice": pd.Index(ids).duplicated(),
        "is negative or infinite": (numbers < 0) | np.isinf(numbers),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(f"In {name}, {listing(np.array(ids)[wrong])} {fault}. Correct it.")
    values[found] = numbers
    return values
