"""A model in a user's hands: it answers to its released names, and makes room for theirs."""

from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import Component


class _SharedModel(pyo.ConcreteModel):
    def _own_name(self, name: Any) -> Any:
        names = self.__dict__.get("_other_names", {})
        return names.get(name, name) if isinstance(name, str) else name

    def __getattr__(self, name: str) -> Any:
        own = self._own_name(name)
        return super().__getattr__(name) if own == name else getattr(self, own)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(self._make_room(self._own_name(name), value), value)

    def __delattr__(self, name: str) -> None:
        super().__delattr__(self._own_name(name))

    def component(self, name_or_object: Any) -> Any:
        return super().component(self._own_name(name_or_object))

    def add_component(self, name: str, val: Any) -> None:
        super().add_component(self._make_room(self._own_name(name), val), val)

    def _make_room(self, name: str, new: Any) -> str:
        """Equations refer to a Set or Param, so it must outlive a user's choice of its name."""
        old = self.__dict__.get(name) if isinstance(new, Component) else None
        if old is not new and getattr(old, "ctype", None) in (pyo.Set, pyo.Param, pyo.Expression):
            self.del_component(old)
            self.add_component(f"{name}_", old)
        return name


def share(model: Any, renamed: Mapping[str, str]) -> None:
    """Whichever of a component's two names the model has, the other then reaches it too."""
    if type(model) is pyo.ConcreteModel:
        model.__class__ = _SharedModel
    names: dict[str, str] = {}
    for old, new in renamed.items():
        has_old, has_new = old in vars(model), new in vars(model)
        if has_old != has_new:
            names |= {new: old} if has_old else {old: new}
    if isinstance(model, _SharedModel):
        model._other_names = names


def customize_model(model: Any, customize: Callable[[Any], object], decisions: Any) -> None:
    """New bounds on the decisions become a constraint, so that a result has their duals."""
    is_variable = decisions is not None and decisions.ctype is pyo.Var
    before = {i: x.bounds for i, x in decisions.items() if not x.fixed} if is_variable else {}
    customize(model)
    rows = {}
    for index, bounds in before.items():
        variable = decisions[index]
        if variable.fixed and variable.is_continuous():
            variable.unfix()
            rows[index] = variable == variable.value
        elif variable.bounds != bounds:
            low, high = (
                None if n == o else n for n, o in zip(variable.bounds, bounds, strict=True)
            )
            if _is_within(variable.bounds, bounds):
                rows[index] = (low, variable, high)
                variable.bounds = bounds
    if rows:
        added = pyo.Constraint(list(rows), rule=rows, doc="The bounds that customize set")
        model.add_component(f"{decisions.local_name}_bounds", added)


def _is_within(new: tuple[Any, Any], old: tuple[Any, Any]) -> bool:
    above = old[0] is None or (new[0] is not None and new[0] >= old[0])
    return above and (old[1] is None or (new[1] is not None and new[1] <= old[1]))
