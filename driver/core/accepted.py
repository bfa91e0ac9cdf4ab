"""The models whose values make up an answer, and one certificate for them all."""

from dataclasses import dataclass, replace
from typing import Any

from wardrop.core.certificate import Certificate, Check, Claim, worst_of
from wardrop.core.solving import Duals

_WEAKEST_FIRST = (Claim.STATIONARY_POINT, Claim.BOUND, Claim.FIXED_POINT, Claim.GLOBAL_OPTIMUM)


@dataclass
class AcceptedModels:
    count: int = 0
    """Of those that were certified."""
    objective: float | None = None
    """The sum of theirs."""
    maximises: bool = False
    checks: tuple[Check, ...] = ()
    """Each where it is worst."""
    _weakest: Certificate | None = None

    def certify(self, model: Any, guess: Duals, place: str) -> Duals:
        """Returns the multipliers that the certificate rests on."""
        import pyomo.environ as pyo

        from wardrop.core.model_certificate import examine

        found = examine(model, (guess.by_constraint or None) if guess.model is model else None)
        self._add(1, found.objective, found.certificate)
        goals = model.component_data_objects(pyo.Objective, active=True)
        self.maximises = any(not goal.is_minimizing() for goal in goals)
        for check in found.certificate.checks:
            self.add_check(check, place)
        return Duals(model, found.duals, found.reduced_costs)

    def check_feasibility(self, model: Any, place: str) -> None:
        from wardrop.core.model_certificate import feasibility_check

        self.add_check(replace(feasibility_check(model), name="model_feasibility"), place)

    def add_check(self, check: Check, place: str) -> None:
        check = replace(check, worst=", ".join(filter(None, (place, check.worst))))
        self.checks = worst_of((*self.checks, check))

    def include(self, other: "AcceptedModels") -> None:
        """For models that were accepted in another run, as the steps before a model of `build`."""
        self._add(other.count, other.objective, other._weakest)
        self.checks = worst_of((*self.checks, *other.checks))

    def _add(self, count: int, objective: float | None, certificate: Certificate | None) -> None:
        self.count += count
        if objective is not None:
            self.objective = (self.objective or 0.0) + objective
        known = (each for each in (self._weakest, certificate) if each is not None)
        self._weakest = min(known, key=_strength, default=None)

    def certificate(self) -> Certificate:
        assert self._weakest is not None, "No model was accepted."
        claim, statement = self._weakest.claim, self._weakest.statement
        if self.count > 1 and claim is Claim.GLOBAL_OPTIMUM:
            claim = Claim.EACH_STEP_OPTIMAL
            statement = (
                f"Each of the {self.count:,} models is convex, and was solved to its KKT "
                "conditions with the earlier steps held fixed."
            )
        elif self.count > 1:
            statement = f"Of the {self.count:,} models, least is shown for this one. {statement}"
        return Certificate(claim, statement, self.checks)


def _strength(certificate: Certificate) -> int:
    return _WEAKEST_FIRST.index(certificate.claim) if certificate.claim in _WEAKEST_FIRST else 0
