"""A problem's formulations and methods by name, and which of them go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from wardrop.core.formulation import Formulation, Method
from wardrop.core.released import RESERVED
from wardrop.data.errors import InputError, listing, suggestion

ChoiceT = TypeVar("ChoiceT")


@dataclass
class Registry:
    problem: str
    formulations: dict[str, Formulation]
    methods: dict[str, Method]
    formulations_agree: bool
    """False if each built-in has an optimum, and so a certificate, of its own."""
    default: Formulation = field(init=False)
    """Kept apart, as a user's formulation may take over its name."""

    def __post_init__(self) -> None:
        self.default = next(iter(self.formulations.values()))

    @classmethod
    def of(
        cls,
        problem: str,
        formulations: Mapping[str, Formulation],
        methods: Mapping[str, Method],
        *,
        agree: bool,
    ) -> Self:
        if not formulations or not all(isinstance(f, Formulation) for f in formulations.values()):
            raise InputError(f"Give {problem} its formulations as {{name: Formulation(...)}}.")
        named = {name: replace(each, _name=name) for name, each in formulations.items()}
        return cls(problem, named, {"exact": Method.exact(), **methods}, agree)

    def formulation(self, name: str | None) -> Formulation:
        return self.default if name is None else self._pick("formulation", name, self.formulations)

    def method(self, name: str) -> Method:
        return self._pick("method", name, self.methods)

    def check_free(self, kind: str, name: str) -> None:
        known = self.formulations if kind == "formulation" else self.methods
        if name in known and name in RESERVED.get(self.problem, "exact").split():
            raise InputError(f"{name!r} is a built-in {kind}. Choose another name.")

    def pairing(self, method: str, formulation: str | None) -> Formulation:
        """The formulation that the method solves, or is measured against."""
        own = self.method(method).formulations
        chosen = self.formulation(formulation or next(iter(own or ()), None))
        if formulation and own is not None and formulation not in own:
            raise InputError(
                f"The method {method} does not go with the formulation {formulation}. "
                f"{f'Choose {listing(own)}' if own else 'Leave that out'}, or use the method exact."
            )
        return chosen

    def optimum_of(self, formulation: Formulation) -> str:
        """The same for all formulations that have the same optimum."""
        if not formulation.equivalent:
            return formulation.name
        return (self.default if self.formulations_agree else formulation.built_in).name

    def _pick(self, kind: str, name: str, known: Mapping[str, ChoiceT]) -> ChoiceT:
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"{self.problem} has no {kind} {name!r}. Choose from {listing(known)}."
                + suggestion(str(name), known)
            )
        return known[name]
