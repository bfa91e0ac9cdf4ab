"""The formulation's model of a slice, in whichever form a solver or the certificate needs it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Floats, largest
from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.due.sides import add_signs, enforce, factor_of, sides_of, unknowns
from wardrop.models.indexed import fill, values
from wardrop.models.reformulate import Condition, has_conditions
from wardrop.solvers.backends.translation.parameters import value_of
from wardrop.solvers.due.matrix import SliceMatrix

Form: TypeAlias = Callable[[Any, dict[str, Condition]], None]
"""Adds the parts of a reformulation to a block."""

CLOSED = 1e6
"""The minutes that a link counts for if the model has dropped its route choice."""


class SliceModel:
    """Every form is a block of the one model, so each keeps whatever a user has changed in it."""

    def __init__(self, model: Any, own_form: Form | None) -> None:
        """`own_form` is the reformulation that the model is, if it is one."""
        self.model, self._own_form, self._unknowns = model, own_form, unknowns(model)
        self.sides = {k: c for k, c in sides_of(model).items() if c.source.model() is model}
        self._goals = list(model.component_data_objects(pyo.Objective, active=True))
        self._blocks: dict[Form, Any] = {}
        self._in_use: Form | None = own_form
        parts = ("slack_is_not_negative", "product_is_small", "variable_switch", "slack_switch")
        self._signs, *switches = (model.component(name) if own_form else None for name in parts)
        self._own_parts = [*(part for part in switches if part is not None), *self._goals]
        repeated = {id(part) for part in (self._signs, *switches)}
        rows = model.component_data_objects(pyo.Constraint, active=True)
        self.rows = [row for row in rows if id(row.parent_component()) not in repeated]
        """Those that are no part of a reformulation."""

    @property
    def has_own_objective(self) -> bool:
        return bool(self._goals) and not (self._own_form and self.sides)

    @cached_property
    def other_variables(self) -> list[Any]:
        known = {*map(id, self._unknowns), id(self.model.component("is_binding"))}
        free = (x for x in self.model.component_data_objects(pyo.Var) if not x.fixed)
        return [
            x for x in free if not {id(x), id(x.parent_component())} & known and self._is_users(x)
        ]

    @property
    def has_more_rules(self) -> bool:
        """Than the equilibrium conditions and conservation."""
        with self.as_conditions():
            enforce(self.sides, is_on=False)
            has_others = has_conditions(self.model)
        n_conditions = len(self._unknowns) - len(self.model.advance) + 1
        has_others |= len(self.sides) != n_conditions or len(self.rows) >= len(self.model.advance)
        return has_others or self.has_own_objective or bool(self.other_variables)

    def use(self, form: Form | None) -> Any:
        """Put a form in force, or with None the conditions themselves. Returns its block."""
        if form is not self._in_use:
            if form is not None and form not in (self._own_form, *self._blocks):
                self._blocks[form] = self._new_block(form)
            if form is not None and self._signs is None:
                self._blocks[add_signs] = self._new_block(add_signs)
                self._signs = self._blocks[add_signs].slack_is_not_negative
            for other, block in self._blocks.items():
                _switch(block, is_on=other is form or (other is add_signs and form is not None))
            for part in self._own_parts:
                _switch(part, is_on=form is self._own_form or (form is None and not self.sides))
            if self._own_form and self._signs is not None and self.sides:
                _switch(self._signs, is_on=form is not None)
            enforce(self.sides, is_on=form is None)
            self._in_use = form
        return self._blocks.get(form, self.model) if form else self.model

    @contextmanager
    def as_conditions(self) -> Iterator[Any]:
        before = self._in_use
        try:
            yield self.use(None)
        finally:
            self.use(before)
            enforce(self.sides, is_on=before is None)

    def restore(self) -> None:
        """Leave the model as it came, but for its values."""
        self.use(self._own_form)
        factors = self.model.component("scaling_factor") or {}
        for block in self._blocks.values():
            for part in [part for part in factors if part.parent_block() is block]:
                del factors[part]
            self.model.del_component(block)

    def point(self, matrix: SliceMatrix) -> Floats:
        return np.array([unknown.value or 0.0 for unknown in self._unknowns]) / matrix.units

    def write(self, matrix: SliceMatrix, point: Floats) -> None:
        for unknown, number in zip(self._unknowns, (point * matrix.units).tolist(), strict=True):
            if not unknown.fixed:
                unknown.set_value(number, skip_validation=True)

    def side_values(self) -> tuple[Floats, Floats]:
        """Of each condition, in minutes."""
        sides = [value_of(side) for c in self.sides.values() for side in (c.first, c.second)]
        first, second = (np.reshape(sides, (-1, 2)) * self.side_factors).T
        return first, second

    @cached_property
    def side_factors(self) -> Floats:
        def of_first(side: Any) -> float:
            return factor_of(side.parent_component()) if side.is_variable_type() else 1.0

        pairs = [
            (of_first(c.first), factor_of(c.source.parent_component())) for c in self.sides.values()
        ]
        return np.reshape(pairs, (-1, 2))

    def residual(self) -> float:
        """How far the model's values are from satisfying it, by its own expressions."""
        errors = [
            factor_of(row.parent_component())
            * max(low - (level := value_of(row.body)), level - high, 0.0)
            for row in self.rows
            for low, high in [_limits(row)]
        ]
        return float(
            np.nan_to_num(largest(np.r_[errors, np.minimum(*self.side_values())]), nan=np.inf)
        )

    def bounds_error(self) -> float:
        limits = np.array([x.bounds for x in self._unknowns], dtype=float)
        numbers = np.array([x.value or 0.0 for x in self._unknowns])
        return float(np.nanmax(np.r_[0.0, limits[:, 0] - numbers, numbers - limits[:, 1]]))

    def link_numbers(self, inputs: Slice) -> tuple[Floats, Floats]:
        """The free-flow times and capacities that the conditions imply, near an empty slice."""
        model, network = self.model, inputs.network
        found = {
            (c.source.parent_component().name, c.source.index()): c for c in self.sides.values()
        }
        before = [x.value for x in self._unknowns]

        def slacks(family: str, flow: float, wait: float) -> Floats:
            fill(model.flow, np.full(len(inputs.links), flow))
            fill(model.wait, np.full(len(inputs.links), wait))
            own = (found.get((family, link)) for link in inputs.links)
            return np.array([np.nan if c is None else value_of(c.second) for c in own])

        with np.errstate(all="ignore"):
            time, detour = (
                inputs.previous_time + values(model.advance),
                slacks("route_choice", 0, 0),
            )
            minutes = detour / (slacks("route_choice", 0, 1) - detour)
            minutes += time[network.head] - time[network.tail]
            spare = slacks("queueing", 0, 0)
            capacity = (slacks("queueing", 0, 1) - spare) / (spare - slacks("queueing", 1, 0))
        for unknown, number in zip(self._unknowns, before, strict=True):
            unknown.set_value(number, skip_validation=True)
        is_dropped = np.array([("route_choice", link) not in found for link in inputs.links])
        minutes = np.where(np.isfinite(minutes), minutes.clip(min=0), network.free_flow_time)
        minutes[is_dropped & ~is_dropped.all()] = CLOSED
        capacity = np.where(np.isfinite(capacity) & (capacity > 0), capacity, network.capacity)
        return minutes, capacity

    def _is_users(self, variable: Any) -> bool:
        return all(variable.parent_block() is not block for block in self._blocks.values())

    def _new_block(self, form: Form) -> Any:
        self.model.add_component(f"form_{len(self._blocks)}_", block := pyo.Block())
        form(block, self.sides)
        return block


def _switch(part: Any, *, is_on: bool) -> None:
    (part.activate if is_on else part.deactivate)()


def _limits(row: Any) -> tuple[float, float]:
    low, high = row.lb, row.ub
    return -np.inf if low is None else low, np.inf if high is None else high
