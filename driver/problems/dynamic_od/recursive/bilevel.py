"""The formulation `bilevel`: each interval's fixed point, improved by solving the program whole."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from wardrop.core.formulation import Formulation
from wardrop.core.model_certificate import certify_model
from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.errors import InputError, SolveError
from wardrop.data.estimation.observations import Observations, Site
from wardrop.data.estimation.step import BilevelInputs
from wardrop.data.routes import Routes
from wardrop.models import reformulate
from wardrop.models.dynamic_od import recursive
from wardrop.models.indexed import by_id, fill, products, values_at
from wardrop.problems.dynamic_od.changed import own_certificate
from wardrop.problems.dynamic_od.lower_level import Follower, RouteChoice
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.alternation import Alternation, Step
from wardrop.problems.dynamic_od.recursive.leader import Leader
from wardrop.solvers.dynamic_od.bilevel import BilevelProgram
from wardrop.solvers.every_route import every_route
from wardrop.strategies.continuation import continuation

_MOST_ROUTES = 200
_RELAXATIONS = ((1e-2, 1e-5, 1e-8, 1e-10), (1e-6, 1e-10), (1e-10,), ())
"""Scholtes's bounds on a route's share times its excess minutes: schedules to try in turn. The
empty one stands for a penalty on those products."""
_IPOPT = {"tol": 1e-9, "constr_viol_tol": 1e-10, "max_iter": 300}
_NEAR = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8}
_TUNING: Tuning = {"Ipopt": [_IPOPT | _NEAR, _IPOPT | {"mu_strategy": "adaptive"}]}
MOST_IMBALANCE = 1e-6


class Bilevel(Alternation):
    """The fixed point is always that of the built-in recursion."""

    def __init__(self, observations: Observations, run: Run[DynamicOdOptions]) -> None:
        self._routes = listed_routes(observations)
        serving = run.inner(run.options, Formulation(recursive.build), "highs")
        super().__init__(observations, run, Leader(observations, serving))
        self._model: Any = None

    @property
    def model(self) -> Any:
        return self._model

    @property
    def _tuning(self) -> Tuning:
        return _TUNING

    def solve(self, model: Any, run: Run[Any]) -> None:
        """The first schedule to end at a stationary point that is no worse; else the best."""
        variables, found, failure = list(model.component_data_objects(pyo.Var)), [], None
        start = [variable.value for variable in variables]
        for schedule in _RELAXATIONS:
            _set(variables, start)
            try:
                _relax(model, schedule, run)
            except SolveError as error:
                run.check_time()
                failure = failure or error
                continue
            found.append((self._faults(model, run), [x.value for x in variables], run.duals))
            if not any(found[-1][0]):
                break
        if failure and not found:
            raise failure
        _, best, run.duals = min(found, key=lambda attempt: attempt[0])
        _set(variables, best)

    def step_from(self, model: Any, step: Step, run: Run[Any]) -> Step:
        certificate, objective = own_certificate(run)
        found = self._step_at(model, step.record)
        return replace(found, certificate=certificate, objective=objective)

    def _faults(self, model: Any, run: Run[Any]) -> tuple[bool, ...]:
        if run.is_changed:
            return (not certify_model(model),)
        program, x = self._program, self._route_splits(model)
        is_worse = program.value_and_slope(x)[0] > program.value_and_slope(self._start)[0] + 1e-6
        return program.imbalance(x) > MOST_IMBALANCE, is_worse

    def _settle(self, interval: int) -> Step:
        fixed = super()._settle(interval)
        self._build(interval, fixed)
        self.solve(self._model, self._run)
        program, x = self._program, self._route_splits(self._model)
        step = self._step_at(self._model, dict(fixed.record))
        step.record.update(
            settled=True,
            gap=program.imbalance(x),
            gain_over_fixed_point=program.value_and_slope(self._start)[0] - (step.objective or 0.0),
            distance_from_fixed_point=largest(step.splits - fixed.splits),
        )
        self._new = self._counts_at(interval, step.choice)
        return step

    def _adopt(self, interval: int, step: Step) -> Step:
        self._build(interval, step)
        self._new = self._counts_at(interval, step.choice)
        return step

    def _build(self, interval: int, start: Step) -> None:
        observations, rule, self._minutes = (
            self._observations,
            self._rule,
            start.choice.link_minutes,
        )
        self._program = program = BilevelProgram.of(
            observations,
            self._routes,
            self._traffic,
            rule,
            self._equations,
            interval,
            self._minutes,
        )
        self._inputs = BilevelInputs(
            observations,
            interval,
            program.earlier,
            self._batches + program.new,
            rule.forgetting,
            rule.prior_weight,
            self._routes,
        )
        self._model = model = self._run.build(self._inputs)
        if model.component("split") is None:
            shares = [model.route_split[route] for route in self._inputs.routes]
            split = by_id(products(self._routes.pair_incidence(), shares), self._inputs.pairs)
            model.split = pyo.Expression(self._inputs.pairs, rule=split)
        self._start = program.route_splits(start.choice.shares, start.splits)
        self._start_at(self._start)

    def _start_at(self, x: Floats) -> None:
        flow, _, least = self._program.costs(x)
        fill(self._model.route_split, x)
        fill(self._model.link_flow, flow)
        fill(self._model.least_cost, least)

    def _step_at(self, model: Any, record: dict[str, Any]) -> Step:
        program, x = self._program, self._route_splits(model)
        # A pair with no flow keeps its equilibrium shares, through which later counts see it.
        shares = self._routes.with_flow(x + 1e-9 * self._start).as_shares()
        choice, splits = (
            RouteChoice(shares.select(shares.flow > 0), self._minutes),
            program.splits(x),
        )
        flows = self._observations.pair_inflow(self._inputs._number) * splits
        return Step(splits, flows, choice, objective=program.value_and_slope(x)[0], record=record)

    def _objective(self, interval: int, step: Step, held: dict[str, Any]) -> float | None:
        """The drivers answer the candidate's splits, and the fit chooses where routes tie."""
        splits = self._feasible(step, held)
        choice = Follower(self._observations, self._run).respond(interval, splits)
        self._start_at(self._program.route_splits(choice.shares, splits))
        return self._run.score(self._model, {"split": by_id(splits, self._inputs.pairs)}, _TUNING)

    def _route_splits(self, model: Any) -> Floats:
        return values_at(model.route_split, self._inputs.routes).clip(0)


def _relax(model: Any, schedule: tuple[float, ...], run: Run[Any]) -> None:
    if not schedule:
        run.solve(model, _TUNING)
        return
    block = reformulate.bound_products(model)
    # Where the counts cannot choose among tied routes, Ipopt's barrier does. A second bound
    # doubles its weight, which spreads the flow more evenly and keeps the released estimates.
    block.spread = pyo.Constraint(
        list(model.route_split), rule=lambda _, r: model.route_split[r] >= 0
    )

    def solve_at(allowance: float) -> None:
        block.allowance = allowance
        run.solve(model, _TUNING)

    try:
        continuation(schedule, solve_at)
    finally:
        run.duals = run.duals.without(block)
        reformulate.restore(model)


def _set(variables: list[Any], numbers: list[float | None]) -> None:
    for variable, number in zip(variables, numbers, strict=True):
        variable.set_value(number, skip_validation=True)


def listed_routes(site: Site) -> Routes:
    if (routes := every_route(site.network, site.pairs, _MOST_ROUTES)) is None:
        raise InputError(
            f"The formulation bilevel lists every route, and holds at most {_MOST_ROUTES}. This "
            "network is too large for it: use the formulation moving-horizon or recursive."
        )
    return routes
