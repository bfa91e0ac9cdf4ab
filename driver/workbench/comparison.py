"""What `verify` returns: one table of answers, each measured against the exact one."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.options import CatalogueEntry
from wardrop.core.result import Result, relative_distance, side_by_side
from wardrop.output.charts import Chart, draw_all
from wardrop.output.folder import summary_header, write_output
from wardrop.output.wording import objective_text

_PLACES_SHOWN = 5
_ERRORS = ("rmse", "relative_error")
"""Against the truth, in columns that exist only where the case holds it."""
_FORMATS: dict[str, Callable[[Any], str]] = {
    "objective": objective_text,
    "seconds": "{:.2f}".format,
    **dict.fromkeys(_ERRORS, "{:.4g}".format),
    **dict.fromkeys(("objective_excess", "distance", "residual"), "{:.1e}".format),
}


@dataclass(frozen=True)
class Entry:
    method: str
    formulation: str | None
    result: Result | None = None
    seconds: float | None = None
    failure: str = ""
    detail: str = ""

    @classmethod
    def of(cls, result: Result) -> "Entry":
        record = result._record
        return cls(record.method, record.formulation, result, record.solve_seconds)

    @property
    def name(self) -> str:
        return f"{self.method} ({self.formulation})" if self.formulation else self.method


class Verification:
    """True if the candidate is certified; with no candidate, if an exact answer is."""

    def __init__(
        self,
        problem: CatalogueEntry,
        case: str,
        entries: Sequence[Entry],
        candidate: Entry | None,
    ) -> None:
        self._problem, self._case = problem, case
        self._entries = [*entries, *([candidate] if candidate else [])]
        self._judged = candidate.result if candidate else None
        self.certificate: Certificate | None = self._judged.certificate if self._judged else None
        """The candidate's."""
        self.table = pd.DataFrame([self._row(entry) for entry in self._entries])
        self.differences = self._differences()
        """Where the candidate is farthest from the exact answer, largest first."""

    @property
    def passed(self) -> bool:
        if self.certificate is not None:
            return self.certificate.passed
        return any(entry.result is not None and entry.result.certified for entry in self._entries)

    @property
    def verdict(self) -> str:
        if self.certificate is not None:
            return f"The candidate: {self.certificate.verdict}"
        fitting = self.table.loc[self.table["verdict"] != "does not fit", "verdict"]
        certified = fitting.str.startswith("certified").sum()
        return f"{certified} of the {len(fitting)} ways that fit this case gave a certified answer."

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [self._as_text().to_string(index=False), *self._details(), self.verdict]
        if not self.passed and len(self.differences):
            lines += [
                "Farthest from the exact answer:",
                self.differences.head(_PLACES_SHOWN).to_string(index=False),
            ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        from wardrop.output.report import fragment

        return fragment(self.passed, self.verdict, self._for_a_page(), self._details())

    def plot(self) -> Any:
        """The convergence of each method, as a Matplotlib figure."""
        return draw_all([_chart(self._histories())])

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write verification.csv, summary.json and report.html, as `Result.save` does."""
        summary = summary_header(
            self._problem.name, self._case, self.passed, self.verdict, "verify"
        )
        tables = {"verification": self.table}
        if self.certificate is not None:
            summary["residuals"] = self.certificate.residuals
            tables["differences"] = self.differences
        pages = {"report.html": self._report(summary)} if report else {}
        return write_output(Path(folder), summary, tables, pages)

    def _report(self, summary: dict[str, Any]) -> bytes:
        from wardrop.output.report import render

        histories = self._histories()
        # Beside a candidate, the exact solve's own course is of interest only for comparison.
        is_telling = self._judged is None or self._entries[-1].name in histories
        has_points = sum(map(len, histories.values())) > 1
        return render(
            f"{self._problem.description} Answers beside the exact one.",
            {**summary, "notes": self._details()},
            self.certificate.checks if self.certificate is not None else (),
            [_chart(histories)] if is_telling and has_points else [],
            {"differences": self.differences} if len(self.differences) else {},
            comparison=self._for_a_page(),
        )

    def _as_text(self) -> pd.DataFrame:
        """The table without its details and its empty columns."""
        shown = self.table.drop(columns="detail").dropna(axis="columns", how="all")
        columns = {c: shown[c].map(_FORMATS.get(c, str), na_action="ignore") for c in shown.columns}
        return pd.DataFrame(columns).fillna("")

    def _for_a_page(self) -> pd.DataFrame:
        """Narrower, and with the verdict where it cannot fall off the edge."""
        shown = self._as_text().drop(columns="formulation", errors="ignore")
        shown["method"] = [entry.name for entry in self._entries]
        shown.insert(1, "verdict", shown.pop("verdict"))
        return shown.rename(columns={"objective_excess": "excess"})

    def _details(self) -> list[str]:
        """The candidate's is the verdict itself."""
        return [
            f"{entry.name}: {detail}"
            for entry, detail in zip(self._entries, self.table["detail"], strict=True)
            if detail and entry.method != "candidate"
        ]

    def _exact_for(self, result: Result) -> Result | None:
        """The first certified exact answer to the same model."""
        for entry in self._entries:
            exact = entry.result
            if entry.method != "exact" or exact is None or not exact.certified:
                continue
            if exact._record.optimum == result._record.optimum:
                return exact
        return None

    def _row(self, entry: Entry) -> dict[str, Any]:
        row: dict[str, Any] = {
            "method": entry.method,
            "formulation": entry.formulation,
            **dict.fromkeys(("objective", "objective_excess", "distance"), math.nan),
            "check": None,
            "residual": math.nan,
            "seconds": math.nan if entry.seconds is None else entry.seconds,
            "verdict": entry.failure,
            "detail": entry.detail,
        }
        if (result := entry.result) is None:
            return row
        worst = max(result.certificate.checks, key=lambda check: check.severity)
        exact = self._exact_for(result)
        row |= {name: result.figures[name] for name in _ERRORS if name in result.figures}
        row.update(check=worst.name, residual=worst.residual)
        if result.certified:
            row["verdict"] = f"certified {result.certificate.claim}"
        else:
            row.update(verdict="not certified", detail=result.verdict)
        if result.objective is not None:
            row["objective"] = result.objective
            if exact is not None and exact.objective is not None:
                excess = (result.objective - exact.objective) * (
                    -1 if exact._record.maximises else 1
                )
                row["objective_excess"] = excess / (abs(exact.objective) or 1.0)
        if exact is not None and len(exact._record.unique):
            row["distance"] = relative_distance(result, exact)
        return row

    def _differences(self) -> pd.DataFrame:
        both = side_by_side(self._judged, self._judged and self._exact_for(self._judged))
        return both.sort_values("difference", key=abs, ascending=False, ignore_index=True)

    def _histories(self) -> dict[str, pd.DataFrame]:
        histories = {
            entry.name: entry.result.tables["history"]
            for entry in self._entries
            if entry.result is not None and "history" in entry.result.tables
        }
        return {name: h for name, h in histories.items() if {"seconds", "gap"} <= set(h.columns)}


def _chart(histories: dict[str, pd.DataFrame]) -> Chart:
    caption = "Each method's own residual against time. The first solve also pays for loading."
    return Chart("Convergence", caption, partial(_draw_convergence, histories), height=4.2)


def _draw_convergence(histories: dict[str, pd.DataFrame], figure: Any) -> None:
    axes = figure.subplots()
    axes.set(xlabel="seconds", ylabel="residual")
    for name, history in histories.items():
        gap = np.maximum(history["gap"].abs(), 1e-16)
        axes.loglog(history["seconds"], gap, marker="o" if len(gap) <= 30 else "", ms=3, label=name)
    if histories:
        figure.legend(loc="outside right upper")
