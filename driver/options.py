"""Each problem's own options. The command line makes its flags from these, so they load fast."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Self

from wardrop.data.errors import InputError, listing, suggestion


@dataclass(frozen=True)
class Allowed:
    wording: str
    test: Callable[[Any], bool]

    def check(self, name: str, setting: object) -> None:
        if not self.test(setting):
            raise InputError(f"The option {name} is {setting!r}. Make it {self.wording}.")


def _number(wording: str, test: Callable[[Any], bool]) -> Allowed:
    return Allowed(
        wording,
        lambda x: isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x) and test(x),
    )


POSITIVE = _number("a number above 0", lambda x: x > 0)
_NOT_NEGATIVE = _number("a number of 0 or more", lambda x: x >= 0)
_COUNT = _number("a whole number of 1 or more", lambda x: isinstance(x, Integral) and int(x) >= 1)
_SWITCH = Allowed("True or False", lambda x: isinstance(x, bool))


def _option(default: Any, allowed: Allowed, flag_help: str | None) -> Any:
    """An option with no help has no flag."""
    return field(default=default, metadata={"allowed": allowed, "help": flag_help})


@dataclass(frozen=True)
class Options:
    def __post_init__(self) -> None:
        for option in fields(self):
            if (setting := getattr(self, option.name)) is not None or option.default is not None:
                option.metadata["allowed"].check(option.name, setting)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        known = [option.name for option in fields(self)]
        for name in changes.keys() - known:
            raise InputError(
                f"{name!r} is not an option of this problem, which has {listing(known)}."
                + suggestion(name, known)
            )
        return replace(self, **changes)

    def summary(self) -> dict[str, Any]:
        settings = {option.name: getattr(self, option.name) for option in fields(self)}
        return {
            name: s if isinstance(s, Real | None) else name_of(s) for name, s in settings.items()
        }


def name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


@dataclass(frozen=True)
class EquilibriumOptions(Options):
    gap: float = _option(
        1e-8,
        _number("a number between 0 and 1, such as 1e-8", lambda x: 0 < x < 1),
        "The relative gap to reach and to certify.",
    )
    max_iterations: int = _option(
        10_000, _COUNT, "Stop after this many iterations; for exact, rounds of route generation."
    )
    max_entropy: bool = _option(
        False, _SWITCH, "Of all route flows with these link flows, give the most likely."
    )
    toll_factor: float | None = _option(
        None, _NOT_NEGATIVE, "Minutes per unit of toll, in place of the case's."
    )
    distance_factor: float | None = _option(
        None, _NOT_NEGATIVE, "Minutes per unit of length, in place of the case's."
    )
    cost: Callable[[Any, Any], Any] | None = _option(
        None, Allowed("a function of (flow, link) that gives minutes", callable), None
    )
    start: Any = _option(
        None,
        Allowed(
            "an earlier result, or a DataFrame of route flows",
            lambda x: hasattr(x, "route_flows") or hasattr(x, "columns"),
        ),
        None,
    )


@dataclass(frozen=True)
class DynamicOdOptions(Options):
    forgetting: float = _option(
        0.9,
        _number("a number above 0 and at most 1", lambda x: 0 < x <= 1),
        "The weight that earlier counts keep at each interval; 1 forgets nothing.",
    )
    prior_weight: float = _option(
        10.0, _NOT_NEGATIVE, "The pull towards the prior splits; 0 as published."
    )
    weighting: bool = _option(
        True,
        _SWITCH,
        "Weight each interval by 1 / (mean count + 5); off as published.",
    )
    max_rounds: int = _option(
        30, _COUNT, "The most rounds of alternation with the equilibrium in one interval."
    )


@dataclass(frozen=True)
class Listing:
    class_name: str
    options: type[Options]
    description: str
    formulations: str
    """As the help names them; likewise the methods."""
    methods: str


_STATIC = (
    "route (the default), link or mpec.",
    "exact, gradient-projection, biconjugate, frank-wolfe or msa.",
)
PROBLEMS = {
    "dynamic-od": Listing(
        "DynamicOD", DynamicOdOptions, "Time-varying OD flows from counts.", "recursive.", "exact."
    ),
    "ue": Listing("UserEquilibrium", EquilibriumOptions, "Static user equilibrium.", *_STATIC),
    "so": Listing(
        "SystemOptimum", EquilibriumOptions, "Static system optimum and tolls.", *_STATIC
    ),
}
