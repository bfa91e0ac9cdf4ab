"""Set every way of solving a problem, or a user's answer, beside the exact optimum."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.core.options import POSITIVE
from wardrop.core.problem import Method, Problem
from wardrop.core.result import Result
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
    time_limit: float = 60.0,
    progress: bool = False,
    **options: Any,
) -> Verification:
    """Judge a candidate, or with none, compare all the formulations and methods that fit the case.

    A candidate is a result, a DataFrame or file laid out as the problem's main table, a dict of
    tables, or a function from the case to one of these. The time limit holds for each solve.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"verify needs a problem, such as UserEquilibrium(case), not {type(problem).__name__}."
        )
    POSITIVE.check("time_limit", time_limit)
    if formulation is None and not problem._formulations_agree:
        formulation = _formulation_of(candidate, problem)
    judged = None if candidate is None else _judge(problem, candidate, formulation, options)
    # A fault in the case or the options would otherwise show as every row's "does not fit".
    first, _ = problem._start("exact", formulation, options)
    problem.read_inputs(first)
    ways = list(_ways(problem, formulation)) if judged is None else [_Way("exact", formulation)]
    entries = []
    with progress_bar(shown=progress) as show:
        for number, way in enumerate(ways):
            if show is not None:
                show(f"{way.method} {way.formulation or ''}", number / len(ways))
            solve = partial(problem.solve, **vars(way), time_limit=time_limit, **options)
            entries.append(_attempt(way, solve))
    return Verification(
        problem._entry, problem.case.name, problem._formulations_agree, entries, judged
    )


def assert_certified(problem: AnyProblem, candidate: object, **settings: Any) -> None:
    """For a test: raise AssertionError, with the worst violations, unless `verify` accepts."""
    __tracebackhide__ = True
    if candidate is None:
        raise AssertionError("The candidate is None.")
    if not (verification := verify(problem, candidate, **settings)).passed:
        raise AssertionError(str(verification))


@dataclass(frozen=True)
class _Way:
    method: str
    formulation: str | None


def _ways(problem: AnyProblem, only: str | None) -> Iterator[_Way]:
    for name, method in problem._methods.items():
        own = problem.formulations() if method.formulations is None else method.formulations
        yield from (_Way(name, each) for each in own if only in (None, each))
        if not own and (problem._formulations_agree or only in (None, problem.formulations()[0])):
            yield _Way(name, None)


def _attempt(way: _Way, solve: Callable[[], Result]) -> Entry:
    try:
        return Entry.of(solve())
    except InputError as error:
        return Entry(way.method, way.formulation, failure="does not fit", detail=str(error))
    except SolveError as error:
        return Entry(way.method, way.formulation, failure="no answer", detail=str(error))


def _judge(
    problem: AnyProblem, candidate: object, formulation: str | None, options: Mapping[str, Any]
) -> Entry:
    if isinstance(candidate, Result) and problem._entry.main_table not in candidate.tables:
        raise InputError(f"The candidate answers another problem than {problem._entry.name}.")

    def answer(case: Case) -> object:
        if isinstance(candidate, str | os.PathLike):
            return _read_files(Path(candidate), problem._entry.main_table, case, run.notes)
        return candidate(case) if callable(candidate) else candidate

    run, name = problem._start("exact", formulation, options)
    run.method = "candidate"
    judged = problem._carry_out(
        Method(answer, is_users=True), run, None if problem._formulations_agree else name, None
    )
    seconds = judged._record.solve_seconds if callable(candidate) else None
    if isinstance(candidate, Result):
        seconds = candidate._record.solve_seconds
    return Entry("candidate", judged._record.formulation, judged, seconds)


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
    is_known = summary.get("formulation") in problem.formulations()
    return (
        summary["formulation"]
        if is_known and summary.get("problem") == problem._entry.name
        else None
    )
