"""The objective of an answer that gives only the decisions: hold those, and solve for the rest.

They are held by an exact penalty on their distance. Fixing them would leave more equations than
variables, and nothing to say of decisions that miss a constraint by their rounding or by more.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from wardrop.core.certificate import Check
from wardrop.models.indexed import values
from wardrop.strategies.continuation import continuation, rising

if TYPE_CHECKING:
    from wardrop.core.run import Decisions, Run, Tuning

_HELD, _TOLERANCE = 1e-9, 1e-6


def solve_for_the_rest(
    model: Any, decisions: "Decisions", run: "Run[Any]", tuning: "Tuning | None"
) -> tuple[Check, float | None]:
    """How far the decisions had to move to be feasible, and the objective there."""
    held, strangers = _matched(model, decisions)
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    for part, number, _ in held:
        if part.is_variable_type() and not part.fixed:
            part.set_value(number, skip_validation=True)
    block = _add_distance(model, held)
    try:
        if goal is None:
            run.solve(model, tuning)
        else:
            _minimise_beside(goal, block, run, tuning)
    finally:
        run.duals = run.duals.without(block)
        model.del_component(block)
    moves = [(pyo.value(part) - number) / size for part, number, size in held]
    names = [part for part, *_ in held] + list(strangers)
    distance = Check.of_worst(
        "decisions",
        np.array([*moves, *strangers.values()]),
        _TOLERANCE,
        "The largest relative change of a decision that the model's constraints demand",
        lambda worst: str(names[worst]),
    )
    return distance, None if goal is None else pyo.value(goal)


def _matched(
    model: Any, decisions: "Decisions"
) -> tuple[list[tuple[Any, float, float]], dict[str, float]]:
    """Each decision with its value and its size; and the relative values that have no place."""
    held, strangers = [], {}
    for name, numbers in decisions.items():
        family, given = model.component(name), dict(numbers.items())
        typical = float(np.abs([*given.values()]).mean()) if given else 0.0
        for index, number in given.items():
            size = max(abs(number), typical) or 1.0
            if index in family:
                held.append((family[index], float(number), size))
            else:
                strangers[f"{name}[{index}], which the model does not have"] = number / size
    return held, strangers


def _add_distance(model: Any, held: list[tuple[Any, float, float]]) -> Any:
    model.held_decisions = block = pyo.Block()
    block.above = pyo.Var(range(len(held)), bounds=(0, None), initialize=0.0)
    block.below = pyo.Var(range(len(held)), bounds=(0, None), initialize=0.0)
    block.distance = pyo.Expression(expr=sum(block.above.values()) + sum(block.below.values()))
    block.objective = pyo.Objective(expr=block.distance)
    block.definition = pyo.Constraint(
        range(len(held)),
        rule={
            n: (part - number) / size == block.above[n] - block.below[n]
            for n, (part, number, size) in enumerate(held)
        },
    )
    return block


def _minimise_beside(goal: Any, block: Any, run: "Run[Any]", tuning: "Tuning | None") -> None:
    model, least = block.parent_block(), None
    factors = model.component("scaling_factor")
    factor = 1.0 if factors is None else factors.get(goal, 1.0)
    block.weight = pyo.Param(initialize=factor, mutable=True)
    block.penalty = pyo.Param(initialize=1.0, mutable=True)
    block.objective.expr = (
        int(goal.sense) * block.weight * goal.expr + block.penalty * block.distance
    )

    def solve_at(penalty: float, weight: float = factor) -> None:
        block.penalty, block.weight = penalty, weight
        run.solve(model, tuning)

    def distance() -> float:
        return float(np.abs(values(block.above) - values(block.below)).sum())

    def is_nearest(penalty: float) -> bool:
        nonlocal least
        found, rounding = distance(), _HELD * max(len(block.above), 1)
        if found > rounding and least is None:
            solve_at(1.0, 0.0)
            least = distance() * (1 + _TOLERANCE)
            if found <= least + rounding:
                solve_at(penalty)
        return found <= (least or 0.0) + rounding

    goal.deactivate()
    try:
        continuation(rising(1e2, 1e12, 100.0), solve_at, is_nearest)
    finally:
        goal.activate()
