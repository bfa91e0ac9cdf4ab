"""Certificates: residuals recomputed from a case and an answer, with no solver involved."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from wardrop.data.arrays import Floats


class Claim(StrEnum):
    """What an answer is, if it passes every check."""

    GLOBAL_OPTIMUM = "global optimum"
    EACH_STEP_OPTIMAL = "each step optimal"
    STATIONARY_POINT = "stationary point"
    FIXED_POINT = "fixed point"
    BOUND = "bound"
    MEASURED_GAP = "measured gap"


@dataclass(frozen=True)
class Check:
    name: str
    residual: float
    tolerance: float
    meaning: str
    worst: str = ""
    """Where the residual is largest."""

    @classmethod
    def of_worst(
        cls, name: str, errors: Floats, tolerance: float, meaning: str, place: Callable[[int], str]
    ) -> Self:
        """The largest of the errors. `place` names a position among them."""
        if not errors.size:
            return cls(name, 0.0, tolerance, meaning)
        worst = int(np.argmax(np.abs(errors)))
        residual = abs(float(errors.flat[worst]))
        return cls(name, residual, tolerance, meaning, place(worst) if residual else "")

    @property
    def passed(self) -> bool:
        """False for NaN, which stands for a residual that could not be computed."""
        return bool(abs(self.residual) <= self.tolerance)

    def __str__(self) -> str:
        where = f" at {self.worst}" if self.worst and not self.passed else ""
        return f"{self.name} is {self.residual:.3g}{where} (tolerance {self.tolerance:.3g})"


@dataclass(frozen=True)
class Certificate:
    claim: Claim
    statement: str
    """What passing proves, in words."""
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def residuals(self) -> dict[str, float]:
        return {check.name: check.residual for check in self.checks}

    @property
    def verdict(self) -> str:
        if self.passed:
            return f"Certified ({self.claim}). {self.statement}"
        failed = "; ".join(str(check) for check in self.checks if not check.passed)
        return f"Not certified: {failed}."

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = (f"  {'pass' if check.passed else 'FAIL'}  {check}" for check in self.checks)
        return "\n".join([self.verdict, *lines])
