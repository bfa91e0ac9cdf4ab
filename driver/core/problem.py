"""The shape of every problem: named formulations, named methods, and one certificate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from inspect import getdoc, getmodule
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.checks import case_warnings, own_copy
from wardrop.core.options import POSITIVE, CatalogueEntry, name_of
from wardrop.core.result import Findings, Record, Result
from wardrop.core.run import OptionsT, Run
from wardrop.core.tables import Tables, as_tables
from wardrop.data.case import Case
from wardrop.data.errors import InputError, listing, suggestion
from wardrop.output.progress import progress_bar
from wardrop.solvers.backends.factory import solver_name

InputsT = TypeVar("InputsT")
AnswerT = TypeVar("AnswerT")
ResultT = TypeVar("ResultT", bound=Result)
BuilderT = TypeVar("BuilderT", bound=Callable[..., Any])


@dataclass(frozen=True)
class Method:
    find: Callable[..., Any]
    """From what is given and the run, to an answer; or a user's, from the case to tables."""
    formulations: tuple[str, ...] | None = ()
    """Those that it solves or is measured against, its default first. None is all of them."""
    solves_models: bool = False
    """Whether it takes `solver`, `solver_options` and `customize`."""
    is_users: bool = False

    @classmethod
    def exact(cls, find: Callable[[Any, Any], Any]) -> "Method":
        return cls(find, formulations=None, solves_models=True)


class Problem(ABC, Generic[OptionsT, InputsT, AnswerT, ResultT]):
    """A problem on a case. Options given here hold for every call that does not override them."""

    _entry: ClassVar[CatalogueEntry]
    _formulations: ClassVar[dict[str, Callable[..., Any]]]
    """Functions that build a Pyomo model, by name. The first is the default."""
    _methods: ClassVar[dict[str, Method]]
    _formulations_agree: ClassVar[bool]
    """False if each formulation has an optimum, and so a certificate, of its own."""
    _default_solver: ClassVar[str]
    _own_solvers: ClassVar[Mapping[str, str]] = {}
    """The formulations whose default solver is another."""
    _result_type: type[ResultT]
    _families: ClassVar[dict[str, str]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._families = {}

    def __init__(self, case: Case, **options: Any) -> None:
        self.case = own_copy(case, type(self).__name__)
        defaults: Any = self._entry.options()
        self._options: OptionsT = defaults.updated(options)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.case.name!r}>"

    @classmethod
    def formulations(cls) -> list[str]:
        return list(cls._formulations)

    @classmethod
    def methods(cls) -> list[str]:
        return list(cls._methods)

    @classmethod
    def register_formulation(
        cls, name: str, *, like: str | None = None
    ) -> Callable[[BuilderT], BuilderT]:
        """Decorate a function that builds a Pyomo model, to offer it under this name.

        It takes the arguments, and has the named parts, of the formulation that it is `like`.
        """
        if name in cls._formulations and name not in cls._families:
            raise InputError(f"{name!r} is a built-in formulation. Choose another name.")
        like = cls._choose("formulation", like, cls.formulations())

        def register(builder: BuilderT) -> BuilderT:
            cls._formulations[name], cls._families[name] = builder, cls._families.get(like, like)
            return builder

        return register

    @classmethod
    def register_method(
        cls, name: str, *, formulation: str | None = None
    ) -> Callable[[BuilderT], BuilderT]:
        """Decorate a function from a case to the problem's main table, or to tables by name.

        Its answers are judged as answers to the formulation, by default the default one.
        """
        if name in cls._methods and not cls._methods[name].is_users:
            raise InputError(f"{name!r} is a built-in method. Choose another name.")
        own = (cls._choose("formulation", formulation, cls.formulations()),) if formulation else ()

        def register(function: BuilderT) -> BuilderT:
            cls._methods[name] = Method(function, own, is_users=True)
            return function

        return register

    def build(self, formulation: str | None = None, **options: Any) -> Any:
        """A plain Pyomo model, to read, change or solve."""
        run, _ = self._start("exact", formulation, options)
        model = self._build(self.read_inputs(run), run)
        # A built-in formulation's file opens with its equations.
        if model.doc is None and formulation not in self._families:
            model.doc = getdoc(getmodule(getattr(run.formulation, "func", run.formulation)))
        return model

    def solve(
        self,
        *,
        method: str | None = None,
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
        for_models = {"solver": solver, "solver_options": solver_options, "customize": customize}
        asked = [name for name, setting in for_models.items() if setting is not None]
        if method is None:
            _ = self._case_warnings  # The choice reads the case, so its faults are raised first.
            method = "exact" if formulation or asked else self.default_method(options)
        run, formulation = self._start(method, formulation, options)
        if asked and not self._methods[method].solves_models:
            raise InputError(
                f"The method {method} solves no Pyomo model of the problem, so it takes no "
                f"{listing(asked)}. Leave that out, or use the method exact."
            )
        if time_limit is not None:
            POSITIVE.check("time_limit", time_limit)
            run.deadline = run.started + time_limit
        run.solver, run.customize = solver_name(solver or run.solver), customize
        run.solver_options = dict(solver_options or {})
        with progress_bar(shown=progress) as run.show:
            return self._carry_out(self._methods[method], run, formulation, time_limit)

    def _carry_out(
        self, method: Method, run: Run[OptionsT], formulation: str | None, time_limit: float | None
    ) -> ResultT:
        inputs = self.read_inputs(run)
        if method.is_users:
            # A copy, so that a method cannot change the case that it is judged on.
            tables = as_tables(method.find(deepcopy(self.case)), self._entry.main_table)
            seconds, answer = run.seconds, self.read_tables(inputs, tables, run)
        else:
            answer, seconds = method.find(inputs, run), run.seconds
        run.progress("Checking the answer", 1.0)
        certificate = self.certify_answer(inputs, answer, run)
        findings = (
            Findings(Tables(tables), {}, [])
            if method.is_users
            else self.write_tables(inputs, answer, run)
        )
        settings = {
            **run.options.summary(),
            "time_limit": time_limit,
            "solver_options": run.solver_options,
            "customize": None if run.customize is None else name_of(run.customize),
        }
        record = Record(
            problem=self._entry,
            case=self.case,
            method=run.method,
            family=run.family,
            formulation=formulation,
            options=settings,
            solver=next(iter(run.solvers(inner=False)), None),
            auxiliary_solvers=run.solvers(inner=True),
            solve_seconds=seconds,
            stopped=run.stopped,
            unique=self.unique_part(inputs, answer),
        )
        objective = self.objective_of(inputs, answer, run)
        duals = run.duals.by_name()
        return self._result_type(record, certificate, objective, findings, run.notes, duals)

    def certify(
        self,
        tables: Mapping[str, pd.DataFrame] | pd.DataFrame,
        formulation: str | None = None,
        **options: Any,
    ) -> Certificate:
        """Judge an answer from anywhere, given as its main table or as tables by name."""
        tables = as_tables(tables, self._entry.main_table)
        run, _ = self._start("exact", formulation, options)
        inputs = self.read_inputs(run)
        return self.certify_answer(inputs, self.read_tables(inputs, tables, run), run)

    def _start(
        self, method: str, formulation: str | None, options: Mapping[str, Any]
    ) -> tuple[Run[OptionsT], str | None]:
        """The run, and the name of its formulation if its method has one."""
        own = self._methods[self._choose("method", method, self.methods())].formulations
        name = self._choose(
            "formulation", formulation or next(iter(own or ()), None), self.formulations()
        )
        if formulation and own is not None and formulation not in own:
            raise InputError(
                f"The method {method} does not go with the formulation {formulation}. "
                f"{f'Choose {listing(own)}' if own else 'Leave that out'}, or use the method exact."
            )
        chosen, family = self._options.updated(options), self._families.get(name, name)
        run = Run(
            options=chosen,
            formulation=self._formulations[name],
            solver=self._own_solvers.get(family, self._default_solver),
            method=method,
            family=family,
            notes=[*self._case_warnings, *chosen.unused_by(family)],
        )
        return run, None if own == () else name

    @cached_property
    def _case_warnings(self) -> list[str]:
        return case_warnings(self.case, self._entry.reads)

    @classmethod
    def _choose(cls, kind: str, name: str | None, known: list[str]) -> str:
        if name is not None and name not in known:
            raise InputError(
                f"{cls._entry.name} has no {kind} {name!r}. Choose from {listing(known)}."
                + suggestion(str(name), known)
            )
        return name or known[0]

    def default_method(self, options: Mapping[str, Any]) -> str:
        """It may depend on the case, and on the options given to `solve`."""
        return "exact"

    @classmethod
    @abstractmethod
    def _sample(cls) -> Case:
        """A tiny case that every formulation can be built on, for `explain`."""

    @abstractmethod
    def read_inputs(self, run: Run[OptionsT]) -> InputsT:
        """Check the case and turn it into arrays. Whatever is left out gets a note."""

    @abstractmethod
    def _build(self, inputs: InputsT, run: Run[OptionsT]) -> Any: ...

    @abstractmethod
    def certify_answer(
        self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]
    ) -> Certificate: ...

    @abstractmethod
    def objective_of(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> float | None:
        """Recomputed from the answer; lower is better. None if the problem has no single one."""

    @abstractmethod
    def unique_part(self, inputs: InputsT, answer: AnswerT) -> pd.Series:
        """The part of an answer on which all right answers agree, in one unit, by place."""

    @abstractmethod
    def write_tables(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> Findings:
        """The answer as tables, figures and charts."""

    @abstractmethod
    def read_tables(
        self, inputs: InputsT, tables: Mapping[str, pd.DataFrame], run: Run[OptionsT]
    ) -> AnswerT:
        """The inverse of `_present`, which needs only the main table's documented columns."""
