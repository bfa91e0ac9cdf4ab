"""`wardrop solve`: one command a problem, each with the flags that its options declare."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import fields
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import wardrop
from wardrop.catalogue import PROBLEMS, problem_class
from wardrop.data.errors import SolveError
from wardrop.output.wording import figure_name, figure_text

if TYPE_CHECKING:
    from wardrop import Case, Result

solve_app = typer.Typer(help="Solve a problem on a case.", no_args_is_help=True)


def solve_and_report(
    name: str,
    load: Callable[[], "Case"],
    out: Path,
    settings: Mapping[str, Any],
    *,
    report: bool = True,
) -> int:
    """Returns the exit status."""
    case_name = ""
    try:
        from wardrop.output.folder import check_writable

        check_writable(out)
        problem = problem_class(name)(load())
        case_name = problem.case.name
        result = problem.solve(progress=sys.stderr.isatty(), **settings)
        folder = result.save(out, report=report)
    except (SolveError, KeyboardInterrupt, MemoryError) as error:
        reasons = {KeyboardInterrupt: "Interrupted.", MemoryError: "The memory ran out."}
        _report_failure(name, case_name, reasons.get(type(error), str(error)), out)
        return 1
    _print_result(result)
    if folder != out:
        print(f"The certified output in {out} was left as it is.")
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
    rows = {} if result.objective is None else {"Objective": f"{result.objective:,.15g}"}
    rows |= {figure_name(key): figure_text(figure) for key, figure in result.figures.items()}
    rows["Seconds to solve"] = f"{result.summary['solve_seconds']:.2f}"
    for label, text in rows.items():
        print(f"  {label:<{max(map(len, rows))}}  {text}")


def _parameter(name: str, kind: Any, info: Any, default: Any = Parameter.empty) -> Parameter:
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )


def _add_command(name: str) -> None:
    def command(case: Path, out: Path, report: bool, **settings: Any) -> None:
        status = solve_and_report(
            name, lambda: wardrop.read_case(case), out, settings, report=report
        )
        raise typer.Exit(status)

    def flag(help_text: str, metavar: str | None = None) -> Any:
        return typer.Option(help=help_text, metavar=metavar)

    listing = PROBLEMS[name]
    parameters = [
        _parameter("case", Path, typer.Argument(metavar="CASE", help="A folder of CSV or TNTP.")),
        _parameter("out", Path, flag("Where to write the tables and the report.", "DIR")),
        _parameter("formulation", str | None, flag(listing.formulations, "NAME"), None),
        _parameter("method", str | None, flag(listing.methods, "NAME"), None),
        _parameter(
            "solver", str | None, flag("ipopt, highs or another Pyomo solver.", "NAME"), None
        ),
        _parameter("time_limit", float | None, flag("Stop after this long.", "SECONDS"), None),
        _parameter("report", bool, flag("Write report.html."), True),
        *(
            _parameter(option.name, option.type, flag(option.metadata["help"]), option.default)
            for option in fields(listing.options)
            if option.metadata["help"]
        ),
    ]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    solve_app.command(name, help=listing.description)(command)


for _name in PROBLEMS:
    _add_command(_name)
