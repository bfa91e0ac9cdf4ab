"""Run a task for many settings, on all cores or on a cluster, and resume if interrupted."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.core.options import COUNT, name_of
from wardrop.core.problem import Problem
from wardrop.core.result import Result
from wardrop.data.case import Case
from wardrop.data.errors import InputError
from wardrop.data.files.folder import read_case
from wardrop.output.folder import plain
from wardrop.output.progress import progress_bar
from wardrop.studies.store import Rows, Store
from wardrop.studies.workers import on_cluster, on_this_machine

Settings = Mapping[str, Any]


def sweep(
    task: Callable[..., object],
    settings: Settings | Sequence[Settings],
    *,
    folder: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """One table of all runs, in order: their settings, their results, and a column `error`.

    The task is a problem class, whose settings are `case` and the arguments of `solve`; or a
    function of the settings that returns a result, a dict or a DataFrame. Settings are a list of
    dicts, or a dict of lists to combine in every way. Finished runs are kept in the folder and
    are not run again. `scheduler` is the address of a Dask cluster.
    """
    if jobs is not None:
        COUNT.check("jobs", jobs)
    runs = combinations(settings) if isinstance(settings, Mapping) else [*map(dict, settings)]
    labels = [{name: _label(setting) for name, setting in run.items()} for run in runs]
    if isinstance(task, type) and issubclass(task, Problem):
        runs = _with_cases_read(runs)
    store = Store(None if folder is None else Path(folder), task, runs)
    outcomes: dict[int, Rows | str] = dict(store.finished())
    calls = {n: partial(_attempt, task, run) for n, run in enumerate(runs) if n not in outcomes}
    work = on_this_machine(calls, jobs) if scheduler is None else on_cluster(calls, scheduler)
    with progress_bar(shown=progress) as show, closing(work):
        for number, outcome in work:
            outcomes[number] = outcome
            if not isinstance(outcome, str):
                store.keep(number, outcome)
            if show is not None:
                show(f"Run {len(outcomes)} of {len(runs)}", len(outcomes) / len(runs))
    table = pd.DataFrame(
        {**label, **row}
        for number, label in enumerate(labels)
        for row in _rows_of(outcomes[number])
    )
    return table.reindex(columns=[*table.columns.drop("error", errors="ignore"), "error"])


def combinations(choices: Settings) -> list[dict[str, Any]]:
    """A text, a case or a number stands for a list of one."""
    lists = [
        choice
        if isinstance(choice, Iterable) and not isinstance(choice, str | Mapping)
        else [choice]
        for choice in choices.values()
    ]
    return [dict(zip(choices, chosen, strict=True)) for chosen in product(*lists)]


def _with_cases_read(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Here, so that a worker needs no files, and an edited case is not taken for the old one."""
    if not all("case" in run for run in runs):
        raise InputError("A sweep of a problem needs the setting case: folders, or Case objects.")
    cases = dict.fromkeys(run["case"] for run in runs)
    read = {case: case if isinstance(case, Case) else read_case(case) for case in cases}
    return [{**run, "case": read[run["case"]]} for run in runs]


def _attempt(task: Callable[..., Any], settings: Settings) -> Rows | str:
    """The run's rows as JSON holds them, so that they are the same when they are read back."""
    try:
        if isinstance(task, type) and issubclass(task, Problem):
            options = dict(settings)
            found = task(options.pop("case")).solve(**options)
        else:
            found = task(**settings)
        if isinstance(found, Result):
            summary = found.summary
            kept = {key: summary[key] for key in ("certified", "objective", "solve_seconds")}
            found = {**kept, **found.figures, **summary["residuals"]}
        rows = found.to_dict("records") if isinstance(found, pd.DataFrame) else [found]
        if not all(isinstance(row, Mapping) for row in rows):
            return f"The task returned {type(found).__name__}, not a result, dict or DataFrame."
        return plain(rows)
    except Exception as error:  # One run's failure is a row of the table.
        return f"{type(error).__name__}: {error}"


def _rows_of(outcome: Rows | str) -> Rows:
    return [{"error": outcome}] if isinstance(outcome, str) else outcome or [{}]


def _label(setting: object) -> object:
    if isinstance(setting, Case):
        return setting.name
    if isinstance(setting, os.PathLike):
        return os.fspath(setting)
    return name_of(setting) if callable(setting) or isinstance(setting, pd.DataFrame) else setting
