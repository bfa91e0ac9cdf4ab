"""Set every way of solving a problem, or a user's answer, beside the exact optimum."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.core.formulation import Method
from wardrop.core.options import POSITIVE
from wardrop.core.problem import Problem
from wardrop.core.result import Result
from wardrop.core.run import Run
from wardrop.core.runner import Customize
from wardrop.data.case import Case
from wardrop.data.errors import InputError, SolveError
from wardrop.data.files.answers import read_answer
from wardrop.output.folder import saved_summary
from wardrop.output.progress import progress_bar
from wardrop.workbench.comparison import Entry, Verification

AnyProblem = Problem[Any, Any, Any, Any]


def verify(
    problem: AnyProblem,
    candidate: object = None,
    *,
    formulation: str | None = None,
    customize: Customize = None,
    time_limit: float = 60.0,
    progress: bool = False,
    **options: Any,
) -> Verification:
    """Certify a candidate, or with none, compare the formulations and methods that fit the case.

    A candidate is a result, a DataFrame or file laid out as the problem's main table, a dict of
    tables, or a function from the case to one of these. The time limit holds for each solve.
    Options that loosen a solve hold for the candidate and the heuristics, and never for `exact`.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"verify needs a problem, such as UserEquilibrium(case), not {type(problem).__name__}."
        )
    POSITIVE.check("time_limit", time_limit)
    formulation = formulation or _formulation_of(candidate, problem)
    start = partial(problem._start, options=options, customize=customize)
    first = start("exact", formulation)
    entry = None if candidate is None else _candidate(problem, candidate, first)
    # A fault in the case or the options would otherwise show as every row's "does not fit".
    problem.read_inputs(start("exact", formulation))
    ways = list(_ways(problem, formulation)) if entry is None else [("exact", formulation)]
    entries = []
    with progress_bar(shown=progress) as show:
        for number, (method, name) in enumerate(ways):
            if show is not None:
                show(f"{method} {name or ''}", number / len(ways))
            try:
                entries.append(Entry.of(_solve(problem, partial(start, method, name), time_limit)))
            except InputError as error:
                entries.append(Entry(method, name, failure="does not fit", detail=str(error)))
            except SolveError as error:
                entries.append(Entry(method, name, failure="no answer", detail=str(error)))
    return Verification(problem._entry, problem.case.name, entries, entry)


def assert_certified(problem: AnyProblem, candidate: object, **settings: Any) -> None:
    """For a test: raise AssertionError, with the worst violations, unless `verify` accepts."""
    __tracebackhide__ = True
    if candidate is None:
        raise AssertionError("The candidate is None.")
    if not (verification := verify(problem, candidate, **settings)).passed:
        raise AssertionError(str(verification))


def _ways(problem: AnyProblem, only: str | None) -> Iterator[tuple[str, str | None]]:
    """Each method, with each formulation that it can solve."""
    registry = problem._registry
    for name, method in registry.methods.items():
        own = problem.formulations() if method.formulations is None else method.formulations
        for each in map(registry.formulation, own):
            solves_it = method.builds_formulation or method.is_users or each is each.built_in
            if only in (None, each.name) and solves_it:
                yield name, each.name
        if not own and registry.optimum_of(registry.formulation(only)) == registry.default.name:
            yield name, None


def _solve(problem: AnyProblem, start: Callable[[], Run[Any]], time_limit: float) -> Result:
    """`exact` is solved as tightly as it can be, and certified as tightly as that allows."""
    run, asked = start(), start()
    problem._equip(run, None, None, time_limit)
    if run.method == "exact":
        run.options = run.options.for_reference()
    is_stricter = run.options.summary() != asked.options.summary()
    if (result := problem._carry_out(run, time_limit)).certified or not is_stricter:
        return result
    result.certificate = problem.certify(
        result.tables, asked.formulation.name, customize=asked.customize, **vars(asked.options)
    )
    return result


def _candidate(problem: AnyProblem, candidate: object, run: Run[Any]) -> Entry:
    if isinstance(candidate, Result) and problem._entry.main_table not in candidate.tables:
        raise InputError(f"The candidate answers another problem than {problem._entry.name}.")

    def answer(case: Case) -> object:
        if isinstance(candidate, str | os.PathLike):
            return _read_files(Path(candidate), problem._entry.main_table, case, run.notes)
        return candidate(case) if callable(candidate) else candidate

    run.method = "candidate"
    result = problem._carry_out(run, None, Method(answer, is_users=True))
    seconds = result._record.solve_seconds if callable(candidate) else None
    if isinstance(candidate, Result):
        seconds = candidate._record.solve_seconds
    return Entry("candidate", result._record.formulation, result, seconds)


def _read_files(
    path: Path, main_table: str, case: Case, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """A file is the main table. A folder holds tables under their own names."""
    if not path.is_dir():
        return {main_table: read_answer(path, case, notes)}
    return {file.stem: read_answer(file, case, notes) for file in sorted(path.glob("*.csv"))}


def _formulation_of(candidate: object, problem: AnyProblem) -> str | None:
    """The one that a result of this problem answers, or a folder that one was saved to."""
    summary = candidate.summary if isinstance(candidate, Result) else {}
    if isinstance(candidate, str | os.PathLike):
        summary = saved_summary(Path(candidate))
    name, registry = summary.get("formulation"), problem._registry
    if summary.get("problem") != problem._entry.name or name not in registry.formulations:
        return None
    has_own_optimum = not (registry.formulations_agree and registry.formulation(name).equivalent)
    return name if has_own_optimum else None
