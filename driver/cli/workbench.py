"""`wardrop verify`, `wardrop explain` and `wardrop export`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import wardrop
from wardrop.catalogue import problem_class
from wardrop.cli.flags import CaseFolder, Report


def verify(
    name: str,
    case: CaseFolder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write.")] = None,
    candidate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your answer: a file, or a folder of them.")
    ] = None,
    formulation: str | None = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each solve.")] = 60.0,
    report: Report = True,
    **options: Any,
) -> int:
    """Certify your answer, or compare all formulations and methods."""
    from wardrop.output.folder import check_writable

    if out is not None:
        check_writable(out)
    problem = problem_class(name)(wardrop.read_case(case), **options)
    verification = wardrop.verify(
        problem,
        candidate,
        formulation=formulation,
        time_limit=time_limit,
        progress=sys.stderr.isatty(),
    )
    print(verification)
    if out is not None:
        print(f"Written to {verification.save(out, report=report)}")
    return 0 if verification.passed else 1


def explain(
    name: str,
    case: Annotated[
        Path | None, typer.Argument(metavar="[CASE]", help="By default, a tiny built-in case.")
    ] = None,
    formulation: str | None = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document.")] = False,
    **options: Any,
) -> int:
    """Print a problem's Pyomo model as mathematics."""
    kind = problem_class(name)
    problem = kind(kind._sample() if case is None else wardrop.read_case(case), **options)
    print(wardrop.explain(problem.build(formulation), latex=latex), end="")
    return 0


def export(
    name: str,
    case: CaseFolder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .nl, .lp, .mps or .gms file.")],
    formulation: str | None = None,
    **options: Any,
) -> int:
    """Write a problem's Pyomo model for another solver."""
    problem = problem_class(name)(wardrop.read_case(case), **options)
    wardrop.export(problem.build(formulation), file)
    print(f"Wrote {file}")
    return 0
