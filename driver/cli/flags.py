"""Commands with one sub-command a problem, each with the flags that its options declare."""

import runpy
from collections.abc import Callable
from dataclasses import fields
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from wardrop.catalogue import PROBLEMS
from wardrop.core.options import CatalogueEntry, Options
from wardrop.data.errors import InputError

CaseFolder = Annotated[Path, typer.Argument(metavar="CASE", help="The folder of a case.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write tables and the report.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]


def for_each_problem(command: Callable[..., int]) -> typer.Typer:
    """The command takes the problem's name first, and its options as keywords.

    It returns the exit status. Its `formulation` and `method` get the problem's own help.
    """
    group = typer.Typer(help=command.__doc__, no_args_is_help=True)
    for listing in PROBLEMS.values():
        group.command(listing.name, help=listing.description)(_bound(command, listing))
    return group


def _bound(command: Callable[..., int], listing: CatalogueEntry) -> Callable[..., None]:
    def bound(plugin: list[Path] | None, **arguments: Any) -> None:
        for path in plugin or ():
            _load(path)
        raise typer.Exit(command(listing.name, **arguments))

    _, *own, _ = signature(command).parameters.values()
    helps = {"formulation": listing.formulations, "method": listing.methods}
    own = [
        _flag(p.name, str | None, None, helps[p.name], "NAME") if p.name in helps else p
        for p in own
    ]
    about = "A Python file to run first, which registers formulations or methods of your own."
    plugin = _flag("plugin", list[Path] | None, None, about, "FILE")
    return _declared(bound, [*own, *_flags_of(listing.options), plugin])


def with_flags(options: type[Options]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Decorate a command that takes these options as keywords."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = signature(command).parameters.values()
        return _declared(command, [*own, *_flags_of(options)])

    return decorate


def _flags_of(options: type[Options]) -> list[Parameter]:
    """An option that takes more in Python than on the command line goes by its default's type."""
    return [
        _flag(o.name, type(o.default) if o.type is Any else o.type, o.default, o.metadata["help"])
        for o in fields(options)
        if o.metadata["help"]
    ]


def _declared(command: Callable[..., None], parameters: list[Parameter]) -> Callable[..., None]:
    """Typer reads a command's flags from its signature."""
    parameters = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _flag(name: str, kind: Any, default: Any, text: str, metavar: str | None = None) -> Parameter:
    annotation = Annotated[kind, typer.Option(help=text, metavar=metavar)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _load(plugin: Path) -> None:
    if not plugin.is_file():
        raise InputError(f"The plugin {plugin} does not exist. Name a Python file.")
    # An error in the user's own code keeps its traceback, which is what they need to mend it.
    runpy.run_path(str(plugin), run_name="wardrop_plugin")
