"""How a problem declares its options. The command line makes flags of them, so this loads fast."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, make_dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

from wardrop.data.errors import InputError, suggestion


@dataclass(frozen=True)
class Allowed:
    wording: str
    test: Callable[[Any], bool]

    def check(self, name: str, setting: object) -> None:
        if not self.test(setting):
            raise InputError(f"The option {name} is {setting!r}. Make it {self.wording}.")


def number(wording: str, test: Callable[[Any], bool]) -> Allowed:
    return Allowed(
        wording,
        lambda x: isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x) and test(x),
    )


def whole(least: int) -> Allowed:
    return number(
        f"a whole number of {least} or more", lambda x: isinstance(x, Integral) and int(x) >= least
    )


POSITIVE = number("a number above 0", lambda x: x > 0)
NOT_NEGATIVE = number("a number of 0 or more", lambda x: x >= 0)
SHARE = number("a number from 0 to 1", lambda x: 0 <= x <= 1)
GAP = number("a number between 0 and 1, such as 1e-4", lambda x: 0 < x < 1)
FORGETTING = number("a number above 0 and at most 1", lambda x: 0 < x <= 1)
COUNT, SEED = whole(1), whole(0)
SWITCH = Allowed("True or False", lambda x: isinstance(x, bool))


def one_of(*names: str) -> Allowed:
    return Allowed(f"one of {', '.join(names)}", lambda x: isinstance(x, str) and x in names)


def option(
    default: Any,
    allowed: Allowed,
    flag_help: str | None,
    only: Sequence[str] = (),
    *,
    for_reference: Callable[[Any], Any] | None = None,
    changes_model: bool = False,
) -> Any:
    """An option with no help has no flag. `only` names the formulations that use it, if not all.

    `for_reference` turns the setting into that of a solve that others are measured against.
    Setting an option that `changes_model` has the effect of `customize`.
    """
    if only:
        flag_help = f"{', '.join(only)}: {flag_help}"
    about: dict[str, Any] = {"allowed": allowed, "help": flag_help, "only": only}
    about |= {"for_reference": for_reference, "changes_model": changes_model}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Options:
    def __post_init__(self) -> None:
        for item in fields(self):
            if (setting := getattr(self, item.name)) is not None or item.default is not None:
                item.metadata["allowed"].check(item.name, setting)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        known = [item.name for item in fields(self)]
        for name in changes.keys() - known:
            raise InputError(
                f"{name!r} is not an option. The options are {', '.join(known) or 'none'}."
                + suggestion(name, known)
            )
        return replace(self, **changes)

    @classmethod
    def with_defaults(cls, defaults: Mapping[str, Any]) -> type["Options"]:
        """Options that take any setting."""
        anything = Allowed("", lambda _: True)
        about = option(None, anything, None).metadata
        declared = [
            (name, Any, field(default_factory=partial(copy, default), metadata=about))
            for name, default in defaults.items()
        ]
        return make_dataclass("Options", declared, bases=(cls,), frozen=True)

    def for_reference(self) -> Self:
        ways = {item.name: item.metadata["for_reference"] for item in fields(self)}
        return self.updated({name: way(getattr(self, name)) for name, way in ways.items() if way})

    def changing_the_model(self) -> list[str]:
        names = (item.name for item in fields(self) if item.metadata["changes_model"])
        return [name for name in names if getattr(self, name) is not None]

    def unused_by(self, formulation: str) -> list[str]:
        """A note for each option that was set in vain."""
        return [
            f"The option {item.name} is not used: it is for the formulation {' or '.join(only)}."
            for item in fields(self)
            if (only := item.metadata["only"])
            and formulation not in only
            and getattr(self, item.name) != item.default
        ]

    def summary(self) -> dict[str, Any]:
        settings = {item.name: getattr(self, item.name) for item in fields(self)}
        return {
            name: s if isinstance(s, Real | str | None) else name_of(s)
            for name, s in settings.items()
        }


def name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


@dataclass(frozen=True)
class CatalogueEntry:
    """What is known of a problem before its code is loaded."""

    name: str
    class_name: str
    description: str
    options: type[Options]
    main_table: str
    """The table that is enough for `certify`."""
    formulations: str
    """As the help names them; likewise the methods."""
    methods: str
    reads: tuple[str, ...] = ()
    """The case's tables, beside the network, whose faults stop this problem."""
