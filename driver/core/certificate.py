"""Certificates: residuals recomputed from a case and an answer, with no solver involved."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from html import escape
from typing import Self

import numpy as np

from wardrop.data.arrays import Floats

_GREEN, _RED = "#1a7f37", "#c62828"


class Claim(StrEnum):
    """What an answer is, if it passes every check."""

    GLOBAL_OPTIMUM = "global optimum"
    OPTIMUM_ON_THESE_ROUTES = "optimum on these routes"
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

    @property
    def severity(self) -> tuple[bool, float]:
        """For ordering: a failure first, then the share of the tolerance that is used."""
        share = abs(self.residual) / self.tolerance if self.tolerance else abs(self.residual)
        return not self.passed, np.inf if np.isnan(share) else share

    def __str__(self) -> str:
        where = f", worst at {self.worst}" if self.worst and not self.passed else ""
        return f"{self.name} is {self.residual:.3g}{where} (tolerance {self.tolerance:.3g})"


@dataclass(frozen=True, repr=False)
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
        return self._verdict()

    def _verdict(self, cause: str = "") -> str:
        """`cause` is why the method fell short, if that is known."""
        if self.passed:
            return f"Certified ({self.claim}). {self.statement}"
        first, *others = (check for check in self.checks if not check.passed)
        sentences = [
            "Not certified.",
            cause,
            f"The answer fails {1 + len(others)} of {len(self.checks)} checks.",
            f"{first.meaning.removesuffix('.')}: {first}.",
            f"Also, {'; '.join(map(str, others))}." if others else "",
        ]
        return " ".join(filter(None, sentences))

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = (f"  {'pass' if check.passed else 'FAIL'}  {check}" for check in self.checks)
        return "\n".join([self.verdict, *lines])

    def _repr_html_(self) -> str:
        return f"<div>{verdict_html(self.passed, self.verdict)}{checks_html(self.checks)}</div>"


def worst_of(checks: Iterable[Check]) -> tuple[Check, ...]:
    """One of each name: the most severe."""
    worst: dict[str, Check] = {}
    for check in checks:
        worst[check.name] = max(worst.get(check.name, check), check, key=lambda c: c.severity)
    return tuple(worst.values())


def verdict_html(passed: bool, verdict: str) -> str:
    """For a notebook, which has no style sheet of ours."""
    style = f"padding: .4em .8em; border-left: 5px solid {_GREEN if passed else _RED}"
    return f'<p style="{style}">{escape(verdict)}</p>'


def checks_html(checks: Sequence[Check]) -> str:
    heads = ("Check", "Result", "Residual", "Tolerance", "Meaning")
    rows = ["<tr>" + "".join(f"<th>{head}</th>" for head in heads)]
    for check in checks:
        residual = "unknown" if np.isnan(check.residual) else f"{check.residual:.3g}"
        short = (check.name, "pass" if check.passed else "FAIL", residual, f"{check.tolerance:.3g}")
        where = f" (worst at {check.worst})" if check.worst and not check.passed else ""
        rows.append(
            ("<tr>" if check.passed else f'<tr style="color: {_RED}; font-weight: 600">')
            + "".join(f'<td style="white-space: nowrap">{escape(text)}</td>' for text in short)
            + f"<td>{escape(check.meaning + where)}</td>"
        )
    return "<table>" + "".join(f"{row}</tr>\n" for row in rows) + "</table>"
