"""`wardrop simulate`: a case with a known truth, on the network of another."""

from pathlib import Path
from typing import Annotated, Any

import typer

import wardrop
from wardrop.cli.flags import with_flags
from wardrop.simulation.options import SimulationOptions


@with_flags(SimulationOptions)
def simulate(
    case: Annotated[
        Path, typer.Argument(metavar="CASE", help="A network with trips an hour, or with inflows.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    detectors: Annotated[
        str | None,
        typer.Option(metavar="IDS", help="The counted links, with commas between. Default: all."),
    ] = None,
    **options: Any,
) -> None:
    """Simulate traffic, and write its counts and its true OD flows as a case."""
    source = wardrop.read_case(case)
    for warning in source._warnings:
        typer.echo(f"Note: {warning}", err=True)
    links = None if detectors is None else filter(None, map(str.strip, detectors.split(",")))
    wardrop.write_case(wardrop.simulate(source, detectors=links, **options), out)
    print(f"Wrote {out}. Try: wardrop solve dynamic-od {out} --out results")
