"""The shape of every problem: named formulations, named methods, and one certificate."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from wardrop.certificate import Certificate
from wardrop.data.case import Case
from wardrop.data.errors import InputError, listing, suggestion
from wardrop.options import POSITIVE, PROBLEMS, name_of
from wardrop.output.progress import progress_bar
from wardrop.result import Findings, Record, Result, duals_by_name
from wardrop.run import OptionsT, Run

GivenT = TypeVar("GivenT")
AnswerT = TypeVar("AnswerT")
ResultT = TypeVar("ResultT", bound=Result)
BuilderT = TypeVar("BuilderT", bound=Callable[..., Any])


class Problem(ABC, Generic[OptionsT, GivenT, AnswerT, ResultT]):
    """A problem on a case. Options given here hold for every call that does not override them."""

    name: ClassVar[str]
    formulations: ClassVar[dict[str, Callable[..., Any]]]
    """Functions that build a Pyomo model, by name. The first is the default."""
    methods: ClassVar[dict[str, Callable[[Any, Any], Any]]]
    """Functions of what is given and the run, by name. `exact` solves a formulation."""
    _default_solver: ClassVar[str]
    _result_type: type[ResultT]

    def __init__(self, case: Case, **options: Any) -> None:
        if not isinstance(case, Case):
            raise InputError(
                f"{type(self).__name__} needs a Case, not {type(case).__name__}. "
                "Make one with read_case(folder), example(name) or Case(links=...)."
            )
        # A checked copy, so that later edits to the user's frames cannot reach it.
        self.case = replace(case)
        defaults: Any = PROBLEMS[self.name].options()
        self._options: OptionsT = defaults.updated(options)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.case.name!r}>"

    @classmethod
    def register_formulation(cls, name: str) -> Callable[[BuilderT], BuilderT]:
        """Decorate a function that builds a Pyomo model, to offer it under this name."""

        def register(builder: BuilderT) -> BuilderT:
            cls.formulations[name] = builder
            return builder

        return register

    def build(self, formulation: str | None = None, **options: Any) -> Any:
        """A plain Pyomo model, to read, change or solve."""
        builder = self.formulations[self._choose("formulation", formulation, self.formulations)]
        run = Run(self._options.updated(options), builder, self._default_solver)
        return self._build(self._prepare(run.options, run.notes), run)

    def solve(
        self,
        *,
        method: str = "exact",
        formulation: str | None = None,
        solver: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        customize: Callable[[Any], object] | None = None,
        time_limit: float | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ResultT:
        """Find an answer and judge it. Raises SolveError if there is no answer at all.

        `customize` is called with each model of the formulation before it is solved.
        """
        method = self._choose("method", method, self.methods)
        for_exact = {
            "formulation": formulation,
            "solver": solver,
            "solver_options": solver_options,
            "customize": customize,
        }
        if method != "exact" and (given_too := [k for k, v in for_exact.items() if v is not None]):
            raise InputError(
                f"The method {method} solves no Pyomo model, so it takes no {listing(given_too)}. "
                "Leave that out, or use the method exact."
            )
        if time_limit is not None:
            POSITIVE.check("time_limit", time_limit)
        formulation = self._choose("formulation", formulation, self.formulations)
        run = Run(
            options=self._options.updated(options),
            formulation=self.formulations[formulation],
            solver=(solver or self._default_solver).lower(),
            method=method,
            solver_options=dict(solver_options or {}),
            customize=customize,
            deadline=time.perf_counter() + (time_limit or math.inf),
            notes=list(self.case._warnings),
        )
        with progress_bar(shown=progress) as run.show:
            given = self._prepare(run.options, run.notes)
            answer = self.methods[method](given, run)
            seconds = run.seconds
            run.progress("Checking the answer", 1.0)
            certificate = self._judge(given, answer, run.options)
            findings = self._present(given, answer, run)
        settings = {
            **run.options.summary(),
            "time_limit": time_limit,
            "solver_options": dict(run.solver_options),
            "customize": None if customize is None else name_of(customize),
        }
        record = Record(
            problem=self.name,
            case=self.case.name,
            method=method,
            formulation=formulation if method == "exact" else None,
            options=settings,
            solvers=run.solvers,
            solve_seconds=seconds,
            stopped=run.stopped,
        )
        return self._result_type(record, certificate, findings, run.notes, duals_by_name(run.duals))

    def certify(self, tables: Mapping[str, pd.DataFrame], **options: Any) -> Certificate:
        """Judge an answer from anywhere, given as tables named and laid out as a result's are."""
        if not isinstance(tables, Mapping):
            raise InputError(
                f"certify needs tables by name, as result.tables is, not {type(tables).__name__}."
            )
        settings = self._options.updated(options)
        given = self._prepare(settings, [])
        return self._judge(given, self._read(given, tables), settings)

    def _choose(self, kind: str, name: str | None, known: Mapping[str, object]) -> str:
        if name is not None and name not in known:
            raise InputError(
                f"{self.name} has no {kind} {name!r}. Choose from {listing(known)}."
                + suggestion(str(name), known)
            )
        return name or next(iter(known))

    @abstractmethod
    def _prepare(self, options: OptionsT, notes: list[str]) -> GivenT:
        """Check the case and turn it into arrays. Whatever is left out gets a note."""

    @abstractmethod
    def _build(self, given: GivenT, run: Run[OptionsT]) -> Any: ...

    @abstractmethod
    def _judge(self, given: GivenT, answer: AnswerT, options: OptionsT) -> Certificate: ...

    @abstractmethod
    def _present(self, given: GivenT, answer: AnswerT, run: Run[OptionsT]) -> Findings:
        """The answer as tables, figures and charts."""

    @abstractmethod
    def _read(self, given: GivenT, tables: Mapping[str, pd.DataFrame]) -> AnswerT:
        """The inverse of `_present`."""
