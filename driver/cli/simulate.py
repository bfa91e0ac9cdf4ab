"""`wardrop simulate`: a case with a known truth, on the network of another."""

from pathlib import Path
from typing import Annotated

import typer


def simulate(
    case: Annotated[
        Path, typer.Argument(metavar="CASE", help="A network with trips an hour, or with inflows.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    seed: Annotated[int, typer.Option(help="The same seed gives the same case.")] = 0,
    intervals: Annotated[int, typer.Option(help="How many intervals to simulate.")] = 64,
    scale: Annotated[float, typer.Option(help="Multiplies the trips.")] = 1.0,
    profile: Annotated[str, typer.Option(metavar="NAME", help="peak or flat.")] = "peak",
    stagger: Annotated[
        float, typer.Option(help="The amplitude of a wave that reaches the origins in turn.")
    ] = 0.0,
    drift: Annotated[
        float, typer.Option(help="How far the splits move towards random ones, from 0 to 1.")
    ] = 0.0,
    split_noise: Annotated[
        float, typer.Option(help="The relative standard deviation of each minute's splits.")
    ] = 0.1,
    independent: Annotated[
        bool, typer.Option(help="Each vehicle draws its destination and route.")
    ] = False,
    choice: Annotated[
        str, typer.Option(metavar="NAME", help="equilibrium, most-likely or shortest.")
    ] = "equilibrium",
    detectors: Annotated[
        str | None,
        typer.Option(metavar="IDS", help="The counted links, with commas between. Default: all."),
    ] = None,
    exits: Annotated[bool, typer.Option(help="Count the arrivals.")] = True,
    count_noise: Annotated[
        float, typer.Option(help="The relative standard deviation of link and exit counts.")
    ] = 0.0,
) -> None:
    """Simulate traffic, and write its counts and its true OD flows as a case."""
    from wardrop.data.files.folder import read_case, write_case
    from wardrop.simulation import simulator as simulation

    source = read_case(case)
    for warning in source._warnings:
        typer.echo(f"Note: {warning}", err=True)
    links = None if detectors is None else filter(None, map(str.strip, detectors.split(",")))
    simulated = simulation.simulate(
        source,
        seed=seed,
        intervals=intervals,
        scale=scale,
        profile=profile,
        stagger=stagger,
        drift=drift,
        split_noise=split_noise,
        independent=independent,
        choice=choice,
        detectors=links,
        exits=exits,
        count_noise=count_noise,
    )
    write_case(simulated, out)
    print(f"Wrote {out}. Try: wardrop solve dynamic-od {out} --out results")
