"""`wardrop study` and `wardrop sweep`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import wardrop
from wardrop.catalogue import problem_class
from wardrop.core.options import one_of
from wardrop.data.errors import InputError
from wardrop.output.wording import figure_text

STUDIES = ("matsumoto", "horiba", "kurauchi", "kawamura", "akamatsu")
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes; by default one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
_KEPT = "Where to write. Finished runs found there are not repeated."


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"{', '.join(STUDIES)}.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_KEPT)] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A few small runs only.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Rerun a paper's experiments, and set the results beside the published ones."""
    one_of(*STUDIES).check("NAME", name)
    from wardrop.studies.study import run_study

    found, failures, folder = run_study(
        name,
        out or Path(f"wardrop-study-{name}"),
        quick=quick,
        jobs=jobs,
        scheduler=scheduler,
        progress=sys.stderr.isatty(),
    )
    for title, table in found.tables.items():
        print(
            title,
            table.to_string(index=False, float_format=figure_text, na_rep=""),
            sep="\n",
            end="\n\n",
        )
    print(*found.notes, f"Report: {folder / 'report.html'}", sep="\n")
    if failures:
        sys.exit(f"{failures} runs failed; runs.csv says why. Run again to retry them.")


def sweep(
    problem: Annotated[str, typer.Argument(metavar="PROBLEM")],
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="Folders of cases.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help=_KEPT)],
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=A,B", help="An option and its values.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Solve a problem for every combination of cases and options."""
    from wardrop.output.folder import summary_header, write_output

    settings = {"case": cases, **dict(map(_choices, vary or ()))}
    where: dict[str, Any] = {"folder": out, "jobs": jobs, "scheduler": scheduler}
    table = wardrop.sweep(problem_class(problem), settings, progress=sys.stderr.isatty(), **where)
    certified = int(table["certified"].eq(True).sum()) if "certified" in table else 0
    verdict = f"{certified} of {len(table)} runs gave a certified answer."
    summary = summary_header(problem, "sweep", certified == len(table), verdict, "sweep")
    print(f"{verdict} Table: {write_output(out, summary, {'runs': table}, {}) / 'runs.csv'}")
    raise typer.Exit(0 if summary["certified"] else 1)


def _choices(text: str) -> tuple[str, list[Any]]:
    name, _, words = text.partition("=")
    if not words:
        raise InputError(f"--vary {text} gives no values. Write it like --vary gap=1e-4,1e-8.")
    return name.replace("-", "_"), [*map(_setting, words.split(","))]


def _setting(word: str) -> Any:
    try:
        return json.loads(word.lower())
    except ValueError:
        return word
