"""What keeps programs that were written for release 0.1.0 working."""

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Any

_ASSIGNMENT = "route link mpec exact gradient-projection biconjugate frank-wolfe msa"
RESERVED = {
    "ue": _ASSIGNMENT,
    "so": _ASSIGNMENT,
    "dynamic-od": "moving-horizon recursive bilevel exact multiplier bell",
    "ramp-od": "weighted published exact active-set",
    "path-flows": "soft total od exact newton multipliers simultaneous closed-form",
    "traffic-state": "mpcc exact sensitivity",
    "due": "chain lp gap scholtes milp exact newton route-swapping",
    "elastic-due": "mpcc exact newton",
    "duo": "present-routes exact shortest-paths",
    "dso": "time-expanded exact",
}
"""The names that were never free. A user's registration replaces any later built-in."""

RENAMED: dict[str, Mapping[str, str]] = {
    "so": {"beckmann": "total_cost"},
    "dynamic-od": {"surprise": "deviance"},
    "path-flows": {"surprise": "relative_entropy"},
    "due": {"is_tight": "is_binding"},
    "duo": {"scouts": "unit_flow", "one_scout_sets_out": "unit_supply"},
    "elastic-due": {"trickle": "perturbation"},
}
"""By problem, the components' released names and those that they have now."""


def call_builder(build: Callable[..., Any], inputs: Any) -> Any:
    """A builder with two arguments gets those that it was released with."""
    if takes_released_arguments(build) and hasattr(inputs, "_released_arguments"):
        return build(*inputs._released_arguments())
    return build(inputs)


def takes_released_arguments(build: Callable[..., Any]) -> bool:
    try:
        parameters = signature(build).parameters.values()
    except ValueError:
        return False
    return sum(p.default is p.empty and p.kind < Parameter.VAR_POSITIONAL for p in parameters) > 1
