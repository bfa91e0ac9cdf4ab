"""Running a study.

Each is a package whose module `experiment` has `runs(quick)`, `task(**settings)` and
`present(table)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.data.errors import SolveError
from wardrop.output.charts import Chart
from wardrop.output.folder import summary_header, write_output
from wardrop.output.report import render
from wardrop.studies.sweeping import sweep


@dataclass(frozen=True)
class Presentation:
    tables: dict[str, pd.DataFrame]
    """Short enough to print."""
    charts: Sequence[Chart]
    notes: Sequence[str] = ()


def run_study(name: str, out: Path, *, quick: bool, **where: Any) -> tuple[Presentation, int, Path]:
    """What was found, the number of runs that failed, and the folder that was written."""
    study = import_module(f"{__package__}.{name}.experiment")
    runs = study.runs(quick)
    table = sweep(study.task, runs, folder=out, **where)
    errors = table["error"].dropna()
    if len(errors) == len(table):
        raise SolveError(f"Every run failed. The first: {errors.iloc[0]}")
    found: Presentation = study.present(table[table["error"].isna()])
    verdict = f"{len(runs) - len(errors)} of {len(runs)} runs finished."
    if quick:
        verdict += " This quick version is too small to compare with the published figures."
    summary = summary_header("study", name, not len(errors), verdict, "study")
    summary |= {"quick": quick, "notes": list(found.notes)}
    tables = {**found.tables, "runs": table}
    description = (study.__doc__ or "").partition("\n")[0]
    report = render(description, summary, (), found.charts, tables, whole=found.tables)
    return found, len(errors), write_output(out, summary, tables, {"report.html": report})
