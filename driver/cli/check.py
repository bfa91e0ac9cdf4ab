"""`wardrop check`: every fault of a case at once."""

from pathlib import Path
from typing import Annotated

import typer

from wardrop.data.errors import listing_up_to

_MOST_LISTED = 100


def check(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="The case's folder.")],
) -> None:
    """List every fault of a case, with its file, row and mend. Exit status 2 if there are any."""
    from wardrop.core.checks import check_case
    from wardrop.data.case import tables_of
    from wardrop.data.files.folder import salvage_case
    from wardrop.problems.elastic_due.settings import check_schedule

    with listing_up_to(_MOST_LISTED):
        sound, faults = salvage_case(case)
        diagnostics = check_case(sound) + check_schedule(sound)
    faults += [diagnostic.message for diagnostic in diagnostics if diagnostic.is_fault]
    warnings = [
        *sound._warnings,
        *(diagnostic.message for diagnostic in diagnostics if not diagnostic.is_fault),
    ]
    for title, messages in (("Faults", faults), ("Warnings", warnings)):
        if messages:
            print(f"{title}:", *(f"  {message}" for message in messages), "", sep="\n")
    print(f"{case}: {_counted(faults, 'fault')}, {_counted(warnings, 'warning')}.")
    if faults:
        raise typer.Exit(2)
    sizes = (f"{name} {len(frame):,}" for name, frame in tables_of(sound).items())
    print(f"Rows read: {', '.join(sizes)}.")


def _counted(messages: list[str], noun: str) -> str:
    return f"{len(messages) or 'no'} {noun}{'' if len(messages) == 1 else 's'}"
