"""A progress bar on the standard error stream."""

from collections.abc import Iterator
from contextlib import contextmanager

from wardrop.core.run import Progress


@contextmanager
def progress_bar(*, shown: bool) -> Iterator[Progress | None]:
    if not shown:
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Preparing", total=1.0)
        # Short of the total, at which Rich would stop the spinner and the clock.
        yield lambda doing, share: bar.update(task, description=doing, completed=min(share, 0.99))
