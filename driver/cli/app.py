"""The commands. What is slow to load is imported by the command that needs it."""

import atexit
import gc
import sys
from copy import copy
from pathlib import Path
from typing import Annotated

import typer

import wardrop
from wardrop.cli import study, workbench
from wardrop.cli.check import check
from wardrop.cli.flags import Out, for_each_problem
from wardrop.cli.simulate import simulate
from wardrop.cli.solve import solve, solve_and_report
from wardrop.data.errors import InputError, SolveError

app = typer.Typer(
    help="Traffic estimation and equilibrium, with certified answers.\n\n"
    "Exit status: 0 certified, 1 no certified answer, 2 bad input or usage.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (solve, workbench.verify, workbench.explain, workbench.export):
    app.add_typer(for_each_problem(_command), name=_command.__name__)
for _plain_command in (check, simulate, study.study, study.sweep):
    app.command()(_plain_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wardrop {wardrop.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Out = Path("wardrop-demo")) -> None:
    """Estimate time-varying OD flows from simulated counts, and compare them with the truth."""
    print("Simulating four hours of traffic on a ladder, and estimating its OD flows from counts.")
    raise typer.Exit(solve_and_report("dynamic-od", lambda: wardrop.example("ladder"), out, {}))


@app.command()
def example(
    name: Annotated[
        str,
        typer.Argument(help="Such as ladder, braess, bottleneck or SiouxFalls."),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write an example case to start from."""
    from wardrop.data.examples import BUILT_IN

    wardrop.write_case(wardrop.example(name), folder)
    problem = BUILT_IN.get(name.lower(), "ue")
    print(f"Wrote {folder}. Try: wardrop solve {problem} {folder} --out results")


@app.command()
def doctor() -> None:
    """Say which solvers work, by solving small models with known answers."""
    from wardrop.cli.doctor import examine

    raise typer.Exit(0 if examine() else 1)


def _narrowed(group: typer.Typer, words: list[str]) -> typer.Typer:
    """With only the command that the words name, as Typer prepares every flag of all it has."""
    narrow, word = copy(group), next(iter(words), None)
    narrow.registered_commands = [c for c in group.registered_commands if word and c.name == word]
    narrow.registered_groups = [copy(g) for g in group.registered_groups if g.name == word]
    for inner in narrow.registered_groups:
        assert inner.typer_instance is not None
        inner.typer_instance = _narrowed(inner.typer_instance, words[1:])
    return narrow if narrow.registered_commands or narrow.registered_groups else group


def main() -> None:
    # Searching the libraries' objects for cycles, while they load and at exit, is slow.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # Ids may hold letters that the terminal's encoding lacks.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        _narrowed(app, sys.argv[1:])(prog_name="wardrop")
    except (InputError, SolveError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as ending:
        # Typer turns Ctrl-C into the status 130, in silence.
        if ending.code != 130:
            raise
        sys.exit("Interrupted.")
