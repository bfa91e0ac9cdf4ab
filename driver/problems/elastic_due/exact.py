"""The method `exact`: Ipopt drives the complementarity gap to 0, as theta rises.

With a barrier b, the gap is least where every product equals b. Theta rises at the first barrier,
and the barrier then falls. Left to lower it unaided, Ipopt loses that path and crawls.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.core.run import NO_MUMPS_SCALING, Run
from wardrop.data.arrays import largest
from wardrop.data.dynamic_assignment.schedule import SLOWEST_CLOCK, Commute, Slices
from wardrop.data.errors import InputError, SolveError
from wardrop.models.indexed import fill, values
from wardrop.problems.elastic_due import newton
from wardrop.problems.elastic_due.options import ElasticOptions
from wardrop.solvers.complementarity import is_complementarity_problem, minimise_products

_SETTINGS = {
    **NO_MUMPS_SCALING,
    "min_refinement_steps": 0,
    "max_iter": 300,
    # These are the multipliers where every product equals the barrier, as it does at the start.
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 0.0,
}
_BARRIERS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_PARTS = (
    *("slices", "theta", "trickle", "flow", "wait", "time_to_go", "stretch", "expected_cost"),
    *("route_choice", "queueing", "clock"),
)
_POLISHABLE = 0.1
"""The most that polishing may move a time, in steps."""
_HONOURED = 1e-4
_MOST_FROM_SCRATCH = 8_000
"""Beyond this size, Ipopt takes minutes over a path that Newton's method follows in seconds."""


def build(commute: Commute, run: Run[ElasticOptions]) -> Any:
    model = run.build(commute, needs=_PARTS)
    _start_from(model, commute, Slices.empty(commute))
    return model


def solve(commute: Commute, run: Run[ElasticOptions]) -> Slices:
    model = _prepared(commute, run)
    if run.customize is not None:
        return _customised(model, commute, run)
    trouble = "The model is large."
    if commute.size <= _MOST_FROM_SCRATCH:
        try:
            if (found := _polished(commute, run, _homotopy(model, commute, run))) is not None:
                return found
            trouble = "Ipopt ended at a local minimum of the complementarity gap."
        except SolveError as error:
            run.check_time()
            trouble = str(error)
    run.notes.append(f"{trouble} Newton's method supplied the point that the solver started from.")
    barrier = _BARRIERS[-1]
    _start_from(model, commute, newton.smoothed(commute, run, math.sqrt(barrier)), barrier)
    rough = _solve_at(model, commute, run, barrier, barrier)
    if (found := _polished(commute, run, rough)) is None:
        run.stopped = "The solver did not close the complementarity gap. Try the method newton."
    return found or rough


def _customised(model: Any, commute: Commute, run: Run[ElasticOptions]) -> Slices:
    """Polishing knows the plain problem only, so it must not undo what customize did."""
    run.notes.append(
        "The certificate judges the answer by the plain problem: it does not check what customize "
        "changed."
    )
    rough = _homotopy(model, commute, run)
    if (found := _polished(commute, run, rough)) is not None:
        model.trickle = 0.0
        _start_from(model, commute, found)
        rooms = [row.slack() for row in model.component_data_objects(pyo.Constraint, active=True)]
        for x in model.component_data_objects(pyo.Var):
            rooms += [x.value - x.lb] if x.has_lb() and x.value is not None else []
            rooms += [x.ub - x.value] if x.has_ub() and x.value is not None else []
        if min(rooms) >= -_HONOURED * max(commute.typical_flow, 1.0):
            return found
    run.stopped = "The answer to the customised model is no equilibrium of the plain one."
    return rough


def _prepared(commute: Commute, run: Run[ElasticOptions]) -> Any:
    run.progress("Building the model", 0.0)
    model = build(commute, run)
    if run.customize is not None:
        run.customize(model)
    if not is_complementarity_problem(model) or model.theta.value != commute.schedule.theta:
        raise InputError(
            "The model of elastic-due has no place for an objective, and its theta is set as it is "
            "solved. Change the case's schedule, or give a schedule_cost, instead."
        )
    _minimise_gap(model)
    return model


def _minimise_gap(model: Any) -> None:
    """The first side of a built-in condition is a variable's bound, which needs no row or copy."""
    families = (model.route_choice, model.queueing, model.clock)
    sides = [
        [side.args[1] - side.args[0] for side in condition._args]
        for family in families
        for condition in family.values()
        if condition.active
    ]
    for family in families:
        model.del_component(family)
    minimise_products(model)
    model.slack = pyo.Constraint(range(len(sides)), rule=lambda _, n: sides[n][1] >= 0)
    model.complementarity_gap.expr += pyo.quicksum(first * second for first, second in sides)


def _homotopy(model: Any, commute: Commute, run: Run[ElasticOptions]) -> Slices:
    path = [(theta, _BARRIERS[0]) for theta in newton.thetas(commute.schedule)]
    path += [(commute.schedule.theta, barrier) for barrier in _BARRIERS[1:]]
    slices, last = Slices.empty(commute), None
    for number, (theta, barrier) in enumerate(path):
        run.progress(f"Ipopt at theta {theta:.3g}, barrier {barrier:.0e}", number / len(path))
        _start_from(model, commute.with_theta(theta), slices, last or 0.0)
        slices, last = _solve_at(model, commute, run, barrier, last), barrier
    return slices


def _solve_at(
    model: Any, commute: Commute, run: Run[ElasticOptions], barrier: float, last: float | None
) -> Slices:
    """`last` is the barrier at which the start was found, if it is a warm one."""
    model.trickle = commute.trickle(math.sqrt(barrier))
    tolerance = math.sqrt(barrier) / 10
    settings = {"mu_target": barrier, "tol": tolerance, "constr_viol_tol": tolerance}
    settings["compl_inf_tol"] = barrier
    if last is not None:
        settings |= {"mu_init": last, "bound_push": last / 1e4, "slack_bound_push": last / 1e4}
    outcome = run.solve(model, {"Ipopt": [_SETTINGS | settings]})
    newton.record(run, "solver", model.theta.value, (outcome.objective or 0.0) / len(model.slack))
    return _read(model)


def _polished(commute: Commute, run: Run[ElasticOptions], rough: Slices) -> Slices | None:
    """The last barrier leaves degenerate conditions at its square root, and a trickle."""
    run.progress("Polishing the answer", 1.0)
    found = newton.polish(commute, run, rough)
    if found is None:
        return None
    moved = largest((found.time_to_go - rough.time_to_go)[:, commute.origins])
    return found if moved <= _POLISHABLE * commute.schedule.step else None


def _start_from(model: Any, commute: Commute, slices: Slices, barrier: float = 0.0) -> None:
    schedule, advance = commute.schedule, commute.advance(slices.time_to_go)[:, :-1]
    model.theta = schedule.theta
    short = SLOWEST_CLOCK * schedule.step - advance
    stretch = (short + np.sqrt(short**2 + 4 * barrier)) / 2
    fill(model.flow, np.maximum(slices.flow, 0.0))
    fill(model.wait, np.maximum(slices.wait, 0.0))
    fill(model.time_to_go, slices.time_to_go)
    fill(model.stretch, stretch)
    fill(model.expected_cost, schedule.expected_cost(slices.time_to_go[:, commute.origins]))


def _read(model: Any) -> Slices:
    families = (model.flow, model.wait, model.time_to_go)
    return Slices(*(values(family).reshape(len(model.slices), -1) for family in families))
