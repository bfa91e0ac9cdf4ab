"""One step of the moving horizon: build the window's model, solve it, and check what comes back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from wardrop.core.certificate import Certificate, Claim
from wardrop.core.run import NO_MUMPS_SCALING, Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import InputError, listing
from wardrop.data.estimation.observations import Site
from wardrop.data.estimation.window import WindowInputs
from wardrop.models.dynamic_od.moving_horizon import add_od_flows
from wardrop.models.indexed import by_id, values_at
from wardrop.problems.dynamic_od.changed import accept_step, own_certificate
from wardrop.problems.dynamic_od.lower_level import expected_choice
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.solvers.dynamic_od.horizon.filter import Filter, reports_of
from wardrop.solvers.dynamic_od.horizon.memory import Memory, Reading, Report
from wardrop.solvers.dynamic_od.horizon.posterior import Posterior
from wardrop.solvers.dynamic_od.horizon.window import open_routes, window_of
from wardrop.solvers.rounding import mended

_CAREFUL = {"tol": 1e-9, "mu_strategy": "adaptive", "nlp_scaling_method": "none"}
_FAST = {
    **{"mehrotra_algorithm": "yes", "max_iter": 60, "min_refinement_steps": 0},
    **NO_MUMPS_SCALING,
    "mumps_pivot_order": 6,
}
"""For a convex QP with some dense rows."""
TUNING: Tuning = {
    "HiGHS": [{"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}, {}],
    "Ipopt": [_CAREFUL | _FAST, _CAREFUL, {}],
}
_MOST_FLOWS_FOR_HIGHS = 50
"""Up to here its active-set method is the faster; beyond, Ipopt is."""
_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Window:
    reading: Reading
    posterior: Posterior
    inputs: WindowInputs
    model: Any


class Windows:
    """Its `memory` changes only when a step has succeeded."""

    def __init__(self, site: Site, run: Run[DynamicOdOptions], *, shows_last: bool = False) -> None:
        self.site, self.run, self._shows_last = site, run, shows_last
        self._filter = Filter(site, run.options.horizon, run.options.forgetting or 1.0)
        self.memory = self._filter.start()
        self.last: Window | None = None
        n_flows = self._filter.length * len(self._filter.routes.alternatives)
        run.solver = run.solver or ("highs" if n_flows <= _MOST_FLOWS_FOR_HIGHS else "ipopt")

    def step(
        self, reading: Reading, candidate: Mapping[Any, Floats] | None = None, *, ends: bool = False
    ) -> tuple[Report, ...]:
        """Returns the reports that have become final.

        A `candidate`, of flows by interval, is scored on those; on all, if the case `ends` here.
        """
        run, started, self.last = self.run, self.run.seconds, None
        inflow = self._filter.inflow_of(self.memory, reading)
        choice = expected_choice(self._filter.routes, inflow, self.memory, reading, run)
        posterior = self._filter.take_in(self.memory, reading, choice.shares, choice.link_minutes)
        labels = [*(report.label for report in self.memory.reports), reading.label]
        inputs = window_of(posterior, labels, not run.is_built_in or (ends and self._shows_last))
        # A model is thousands of small objects, which would set off collection after collection.
        with PauseGC():
            self.last = window = Window(reading, posterior, inputs, run.build(inputs))
            run.solve(window.model, TUNING)
        reports, memory, n_final = self._read(window, run)
        held = _held(window, reports if ends else reports[:n_final], candidate)
        _record(reports[-1], *accept_step(run, window.model, reading.label, held, TUNING))
        reports[-1].record["seconds"] = run.seconds - started
        self.memory = memory
        return reports[:n_final]

    def reports_from(self, model: Any, run: Run[DynamicOdOptions]) -> tuple[Report, ...]:
        """Those of the last window, from the values of another model that was accepted for it."""
        assert self.last is not None
        reports = self._read(replace(self.last, model=model), run)[0]
        _record(reports[-1], *own_certificate(run))
        reports[-1].record["seconds"] = run.seconds
        return reports

    def _read(
        self, window: Window, run: Run[DynamicOdOptions]
    ) -> tuple[tuple[Report, ...], Memory, int]:
        posterior, prior, inputs = window.posterior, window.posterior.prior, window.inputs
        route_flow, record = _route_flows(window, run)
        flows = prior.pairs.total(route_flow[prior.first :])
        if not run.is_changed:
            cohorts, origin = prior.memory.cohorts.since(prior.first), prior.origins.group
            inflows = np.where(cohorts.inflow_variance > 0, np.nan, cohorts.inflow)
            flows = np.array([mended(f, origin, q) for f, q in zip(flows, inflows, strict=True)])
        record |= {name: prior.noise[name] for name in ("drift", "travel_time")}
        reports = reports_of(window.reading, posterior, route_flow, flows, record)
        splits = values_at(window.model.split, [(inputs.intervals[-1], *w) for w in inputs.pairs])
        last_splits = prior.origins.normalised(splits.clip(1e-9))
        return reports, *self._filter.advance(posterior, reports, last_splits)


def _route_flows(window: Window, run: Run[DynamicOdOptions]) -> tuple[Floats, dict[str, Any]]:
    """By cohort and route, the most likely before the window; and the built-in's residuals."""
    posterior, family, departures = (
        window.posterior,
        window.model.route_flow,
        window.inputs.departures,
    )
    if len(family) > len(departures):
        raise InputError(
            "route_flow has members that are not among window.departures: "
            f"{listing(sorted(map(str, set(family) - set(departures))))}. Index it by those."
        )
    prior, is_open = posterior.prior, np.zeros(posterior.prior.mean.shape, dtype=bool)
    is_open[prior.first :] = open_routes(prior)
    size = np.maximum(prior.inflow[:, prior.pairs.group], 1.0)
    flow, force = np.zeros_like(size), np.zeros_like(size)
    flow[is_open] = values_at(family, departures)
    # The multipliers are only a witness: wrong ones cannot make a wrong answer pass.
    if run.is_built_in:
        costs = run.duals.by_variable
        force[is_open] = np.nan_to_num([costs.get(x, 0.0) for x in family.values()]).clip(0) / 2
    elif not run.is_changed:
        force = posterior.force_towards(flow, is_open, size)
    best, deviance = posterior.most_likely(force)
    flow[~is_open] = best[~is_open]
    if run.is_changed:
        return flow, {}
    return flow, {
        "stationarity": largest((flow - best) / size),
        "complementarity": 2 * float(np.vdot(force, np.abs(flow))) / max(len(departures), 1),
        "objective": deviance,
    }


def _held(
    window: Window, final: tuple[Report, ...], candidate: Mapping[Any, Floats] | None
) -> dict[str, Any] | None:
    """The candidate's flows in these intervals, unless they are the window's own."""
    if candidate is None or not final:
        return None
    theirs, ours = np.array([candidate[r.label] for r in final]), np.array([r.flow for r in final])
    if np.allclose(theirs, ours, rtol=_SAME, atol=_SAME):
        return None
    if window.model.component("od_flow") is None:
        add_od_flows(window.model, window.inputs)
    return {"od_flow": by_id(theirs, [(r.label, *w) for r in final for w in window.inputs.pairs])}


def _record(report: Report, certificate: Certificate | None, objective: float | None) -> None:
    """In plain numbers and words, since a checkpoint keeps it."""
    if certificate is not None or objective is not None:
        report.record["objective"] = objective
    if certificate is not None:
        statement = "" if certificate.claim is Claim.GLOBAL_OPTIMUM else certificate.statement
        report.record["certificate"] = asdict(replace(certificate, statement=statement))
