"""A changed model: over all routes or the user's, or else by column generation at its prices."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.run import Run
from wardrop.data.arrays import largest, sum_by
from wardrop.data.costs import BprCosts
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.routes import Routes
from wardrop.models.indexed import values
from wardrop.models.parts.link_costs import costs_in
from wardrop.models.scaling import scale
from wardrop.problems.equilibrium.flows import Change, Flows
from wardrop.problems.equilibrium.generation import pricing
from wardrop.problems.equilibrium.generation.reading import link_flow_in, read_routes, uses_routes
from wardrop.problems.equilibrium.generation.start import TUNING, all_routes
from wardrop.problems.equilibrium.inputs import Inputs
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.solvers.equilibrium.route_search import better_routes
from wardrop.strategies.column_generation import column_generation

_FIRST_PENALTY, _LAST_PENALTY = 10.0, 1e7
"""On overflow, as multiples of a trip's cost."""
_QUADRATURE_ROUNDS = 3
"""Each corrects the integral of a user's cost function at the last flows."""
_LEAST_PRICING_TOLERANCE, _PAIR_TOLERANCE = 1e-6, 1e-4


def build_over(inputs: Inputs, run: Run[EquilibriumOptions], routes: Routes) -> Any:
    model = run.build(inputs.over(routes))
    if run.options.routes is not None and not uses_routes(model):
        raise InputError(
            f"The formulation {run.formulation.name} has no routes, so it takes no option routes. "
            "Leave that out, or use the formulation route-flows."
        )
    return model


def optimise(inputs: Inputs, run: Run[EquilibriumOptions], routes: Routes) -> tuple[Flows, Routes]:
    """The flows, and the routes of the last model."""
    assignment, penalty, size = inputs.assignment, _FIRST_PENALTY, math.inf
    may_grow = run.options.routes is None and not _has_all(inputs, routes)

    def solve(routes: Routes) -> tuple[Any, Routes, Flows, list[str]]:
        run.progress(f"Solving with {len(routes):,} routes")
        model, unmet = build_over(inputs, run, routes), list[str]()
        if math.isfinite(size):
            scale(model, size, *model.component_objects(pyo.Objective))
        if may_grow and uses_routes(model):
            price = penalty * assignment.typical_cost(routes)
            with pricing.overflow_allowed(model, assignment, price) as unmet:
                run.solve(model, TUNING)
        else:
            run.solve(model, TUNING)
        flows = _priced(model, read_changed(model, inputs, routes, run), run)
        objective = assignment.costs.beckmann(flows.link_flow)
        run.record(len(run.history) + 1, flows.gap, objective=objective, routes=len(routes))
        return model, routes, flows, unmet

    def price(solution: tuple[Any, Routes, Flows, list[str]]) -> Routes | None:
        nonlocal penalty, size
        model, _, flows, unmet = solution
        assert flows.routes is not None
        known = flows.routes.carrying(assignment.demand.trips)
        is_met = not unmet and abs(flows.gap) <= run.options.gap
        is_open = may_grow and uses_routes(model) and not is_met
        if is_open and len(better := better_routes(assignment, flows.price, known)):
            return known.followed_by(better)
        if is_met and _pair_gap(flows) > _PAIR_TOLERANCE:
            # A costly link that the routes share has swamped the gap, and the solver's tolerance.
            last, size = size, min(size, flows.worst_detour_cost)
            missing = flows.missing_routes(_LEAST_PRICING_TOLERANCE)
            if may_grow and uses_routes(model) and len(missing):
                return known.followed_by(missing)
            if size < last / 2:
                return known
        if unmet and penalty < _LAST_PENALTY:
            penalty *= 100
            return known
        is_exact = isinstance(assignment.costs, BprCosts)
        return None if is_exact or len(run.history) >= _QUADRATURE_ROUNDS else known

    rounds = run.options.max_iterations
    model, routes, _, unmet = column_generation(routes, solve, price, run, rounds)
    if unmet:
        raise SolveError(
            run.stopped
            or "The changed model is infeasible: no routes were found that carry the trips and "
            f"meet the constraints on link {listing(unmet)}. Relax them."
        )
    run.accept(model)
    return read_changed(model, inputs, routes, run, was_generated=may_grow), routes


def read_changed(
    model: Any, inputs: Inputs, known: Routes, run: Run[Any], *, was_generated: bool = False
) -> Flows:
    """With the trips and the costs that the model has, which need not be the case's."""
    assignment, duals = inputs.assignment, run.duals.by_constraint
    links, routes = assignment.network.link_ids.tolist(), read_routes(model, assignment, known)
    paid = costs_in(model, inputs.paid)
    demand = assignment.demand.with_trips(sum_by(routes.pair, routes.flow, len(assignment.demand)))
    costs = paid if inputs.paid is assignment.costs else paid.marginal()
    can_price = uses_routes(model) and pricing.treats_routes_alike(model, routes)
    change = Change(
        paid=paid,
        shadow_price=pricing.shadow_prices(model, links, duals),
        price=pricing.link_prices(model, links, duals) if can_price else None,
        has_all_routes=not uses_routes(model) or _has_all(inputs, routes),
        was_generated=was_generated,
    )
    assignment = replace(assignment, costs=costs, demand=demand)
    routes = routes if uses_routes(model) else routes.merged()
    return Flows(assignment, link_flow_in(model, assignment), routes, change=change)


def score(inputs: Inputs, flows: Flows, run: Run[EquilibriumOptions], routes: Routes) -> Flows:
    """Flows from elsewhere, in the model over these routes."""
    assignment = inputs.assignment
    if flows.routes is not None and run.options.routes is None:
        own = flows.routes.select(flows.routes.are_paths(assignment.demand, assignment.network))
        routes = routes.followed_by(own.select(routes.find(own) < 0).idle())
    model = build_over(inputs, run, routes)
    links = assignment.network.link_ids.tolist()
    decisions: dict[str, Any] = {"link_flow": dict(zip(links, flows.link_flow, strict=True))}
    if flows.routes is not None and uses_routes(model) and not flows.routes_are_fitted:
        decisions["route_flow"] = _route_decisions(model, flows, routes)
    run.score(model, decisions, TUNING)
    return replace(read_changed(model, inputs, routes, run), link_flow=flows.link_flow)


def over_routes(certificate: Certificate, flows: Flows, gap: float) -> Certificate:
    """A model's certificate speaks of its own routes. Pricing may extend it to all."""
    change = flows.change
    assert change is not None
    if change.has_all_routes:
        return certificate
    if change.price is not None and np.isfinite(flows.gap):
        saving = "would save on routes of least price"
        checks = (
            Check(
                "relative_gap",
                flows.gap,
                max(gap, _LEAST_PRICING_TOLERANCE),
                f"The share of the total price that trips {saving}",
            ),
            Check(
                "pair_gap",
                _pair_gap(flows),
                _PAIR_TOLERANCE,
                f"The largest share of its detours' price that a pair {saving}",
            ),
        )
        if change.was_generated or all(check.passed for check in checks):
            statement = f"{certificate.statement} Pricing finds no better route."
            return Certificate(certificate.claim, statement, (*certificate.checks, *checks))
    assert flows.routes is not None
    is_optimum = certificate.claim is Claim.GLOBAL_OPTIMUM
    return Certificate(
        Claim.OPTIMUM_ON_THESE_ROUTES if is_optimum else certificate.claim,
        f"{certificate.statement.replace('global optimum', 'optimum')} That holds on these routes "
        f"only ({len(flows.routes):,} of them): others might do better. Try routes='all'.",
        certificate.checks,
    )


def _pair_gap(flows: Flows) -> float:
    """0 where a negative price or a pair with no trips leaves a detour's share undefined."""
    is_defined = (flows.price >= 0).all() and (flows.assignment.demand.trips > 0).all()
    return largest(flows.pair_gaps) if is_defined else 0.0


def _priced(model: Any, flows: Flows, run: Run[Any]) -> Flows:
    """For finding routes any price will do, even one that proves nothing."""
    assert flows.change is not None
    links = flows.assignment.network.link_ids.tolist()
    price = pricing.link_prices(model, links, run.duals.by_constraint)
    if (link_cost := model.component("link_cost")) is not None and len(link_cost) == len(links):
        price = values(link_cost)
    return replace(flows, change=replace(flows.change, price=price))


def _has_all(inputs: Inputs, routes: Routes) -> bool:
    every = all_routes(inputs.assignment, len(routes))
    return every is not None and bool((routes.find(every) >= 0).all())


def _route_decisions(model: Any, flows: Flows, routes: Routes) -> dict[Any, float]:
    assert flows.routes is not None
    place = routes.find(flows.routes)
    flow = sum_by(place[place >= 0], flows.routes.flow[place >= 0], len(routes)).tolist()
    stray = {"a route that is not listed": float(np.abs(flows.routes.flow[place < 0]).sum())}
    names = routes.texts(flows.assignment.network)
    by_index: dict[Any, float] = dict(enumerate(flow)) | dict(zip(names, flow, strict=True))
    return {index: by_index[index] for index in model.route_flow} | stray
