"""`wardrop solve`."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import wardrop
from wardrop.catalogue import problem_class
from wardrop.cli.flags import CaseFolder, Out, Report
from wardrop.core.options import one_of
from wardrop.data.errors import InputError, SolveError
from wardrop.output.wording import headline

if TYPE_CHECKING:
    from wardrop import Case, Result


def solve(
    name: str,
    case: CaseFolder,
    out: Out,
    formulation: str | None = None,
    method: str | None = None,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="ipopt, highs or another Pyomo solver.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop then.")] = None,
    report: Report = True,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="NAME", help="Also write omx, tntp or geojson."),
    ] = None,
    **options: Any,
) -> int:
    """Solve a problem on a case."""
    options.update(formulation=formulation, method=method, solver=solver, time_limit=time_limit)
    return solve_and_report(
        name, lambda: wardrop.read_case(case), out, options, report=report, formats=formats or ()
    )


def solve_and_report(
    name: str,
    load: Callable[[], "Case"],
    out: Path,
    settings: Mapping[str, Any],
    *,
    report: bool = True,
    formats: Sequence[str] = (),
) -> int:
    """Returns the exit status."""
    case_name = ""
    try:
        from wardrop.output.folder import check_writable
        from wardrop.output.formats import FORMATS

        check_writable(out)
        for format_name in formats:
            one_of(*FORMATS).check("format", format_name.lower())
        problem = problem_class(name)(load())
        case_name = problem.case.name
        result = problem.solve(progress=sys.stderr.isatty(), **settings)
        try:
            folder = result.save(out, report=report, formats=formats)
        except InputError as error:
            if not formats:
                raise
            # A format that does not fit must not cost the user the solve.
            raise InputError(f"{error} The rest is in {result.save(out, report=report)}.") from None
    except (SolveError, KeyboardInterrupt, MemoryError) as error:
        reasons = {KeyboardInterrupt: "Interrupted.", MemoryError: "The memory ran out."}
        _report_failure(name, case_name, reasons.get(type(error), str(error)), out)
        return 1
    _print_result(result)
    if folder != out:
        print(f"The earlier output in {out} was left as it is.")
    print(f"Tables: {folder}")
    if report:
        print(f"Report: {folder / 'report.html'}")
    return 0 if result.certified else 1


def _report_failure(name: str, case_name: str, reason: str, out: Path) -> None:
    verdict = f"No answer. {reason}"
    print(verdict, file=sys.stderr)
    # Before a case is read there is no run to record, and an import may have been cut short.
    if case_name:
        from wardrop.output.folder import summary_header, write_output

        write_output(out, summary_header(name, case_name, False, verdict), {}, {})


def _print_result(result: "Result") -> None:
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(result.verdict, file=sys.stdout if result.certified else sys.stderr)
    rows = headline(result.summary)
    rows["Seconds to solve"] = f"{result.summary['solve_seconds']:.2f}"
    for label, text in rows.items():
        print(f"  {label:<{max(map(len, rows))}}  {text}")
