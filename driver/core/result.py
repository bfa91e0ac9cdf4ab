"""What a solve returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.options import CatalogueEntry
from wardrop.core.tables import Tables
from wardrop.data.arrays import largest
from wardrop.data.case import Case
from wardrop.output.charts import Chart, draw_all
from wardrop.output.folder import summary_header, write_output
from wardrop.output.formats import formatted
from wardrop.solvers.backends.base import SolverInfo


@dataclass(frozen=True)
class Findings:
    """A problem's own part of a result."""

    tables: Tables
    """The main one first."""
    figures: dict[str, float]
    charts: Sequence[Chart]
    context: Any = None
    """What a problem's own kind of result needs for further analysis."""
    delays: pd.Series | None = None
    """The minutes that congestion adds, by link id, for the map."""


@dataclass(frozen=True)
class Record:
    """How a result came about, and what it is compared by."""

    problem: CatalogueEntry
    case: Case
    method: str
    optimum: str
    """Results that agree in this answer the same program, and so can be compared."""
    is_changed: bool
    maximises: bool
    formulation: str | None
    options: dict[str, Any]
    solver: SolverInfo | None
    auxiliary_solvers: list[SolverInfo]
    solve_seconds: float
    stopped: str
    unique: pd.Series
    """What `verify` compares."""


class Result:
    """An answer with its certificate. Each of its `tables` is an attribute too."""

    def __init__(
        self,
        record: Record,
        certificate: Certificate,
        objective: float | None,
        findings: Findings,
        notes: Sequence[str],
        duals: dict[str, pd.Series | float],
    ) -> None:
        self._record, self._findings = record, findings
        self.certificate = certificate
        self.tables: Mapping[str, pd.DataFrame] = findings.tables
        self.objective = objective
        self.figures = findings.figures
        self.notes = tuple(notes)
        self.duals = duals
        """By constraint of the last model solved: how the objective moves as its bound rises."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"The result has no {name!r}. Its tables are {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<{self._record.problem.name} on {self._record.case.name!r}. {self.verdict}>"

    def _repr_html_(self) -> str:
        from wardrop.output.report import fragment

        main = self.tables[self._record.problem.main_table]
        return fragment(self.certified, self.verdict, main, self.notes)

    @property
    def certified(self) -> bool:
        return self.certificate.passed

    @property
    def verdict(self) -> str:
        """In plain words: what is proved, or why nothing is."""
        return self.certificate._verdict(self._record.stopped)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        record, checks = self._record, self.certificate.checks
        return {
            **summary_header(record.problem.name, record.case.name, self.certified, self.verdict),
            "claim": str(self.certificate.claim) if self.certified else None,
            "objective": self.objective,
            "figures": self.figures,
            "residuals": self.certificate.residuals,
            "tolerances": {check.name: check.tolerance for check in checks},
            "method": record.method,
            "formulation": record.formulation,
            "model_changed": record.is_changed,
            "options": record.options,
            "solver": None if record.solver is None else asdict(record.solver),
            "auxiliary_solvers": [asdict(info) for info in record.auxiliary_solvers],
            "solve_seconds": record.solve_seconds,
            "notes": list(self.notes),
        }

    def plot(self) -> Any:
        """The report's charts, as one Matplotlib figure."""
        return draw_all(self._charts())

    def save(
        self, folder: str | os.PathLike[str], *, report: bool = True, formats: Sequence[str] = ()
    ) -> Path:
        """Write the tables, summary.json and report.html, and return the folder that holds them.

        `formats` adds files for other programs: omx, tntp or geojson.
        An uncertified result never replaces a certified one: it goes to folder/uncertified.
        """
        pages: dict[str, bytes] = {}
        for name in [formats] if isinstance(formats, str) else formats:
            pages |= formatted(name, self._record.case, self.tables)
        if report:
            from wardrop.output.report import render

            about, charts = self._record.problem.description, self._charts()
            checks = self.certificate.checks
            pages["report.html"] = render(about, self.summary, checks, charts, self.tables)
        return write_output(Path(folder), self.summary, self.tables, pages)

    def _charts(self) -> list[Chart]:
        """None for a user's tables, whose columns may be spelled in any way."""
        from wardrop.output.network_map import map_chart

        own, delays = self._findings.charts, self._findings.delays
        return [map_chart(self._record.case, self.tables, delays), *own] if own else []


def side_by_side(result: Result | None, exact: Result | None) -> pd.DataFrame:
    """What is unique in two answers, by place. Empty where there is nothing to compare."""
    ours, theirs = pd.Series(dtype=float), pd.Series(dtype=float)
    if result is not None and exact is not None:
        ours, theirs = result._record.unique, exact._record.unique
    if not ours.index.equals(theirs.index):
        ours, theirs = ours.align(theirs, fill_value=0.0)
    columns = {"candidate": ours, "exact": theirs, "difference": ours - theirs}
    return pd.DataFrame(columns).rename_axis("place").reset_index()


def relative_distance(result: Result, exact: Result) -> float:
    """The largest difference, as a share of the exact answer's largest value."""
    both = side_by_side(result, exact)
    return largest(both["difference"].to_numpy()) / (largest(both["exact"].to_numpy()) or 1.0)
