"""The shape of every problem: named formulations, named methods, and one way to a result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.checks import case_warnings, own_copy
from wardrop.core.formulation import Built, Formulation, Method, name_of_part
from wardrop.core.hooks import AnswerT, Hooks, InputsT
from wardrop.core.options import POSITIVE, CatalogueEntry, Options, name_of
from wardrop.core.registry import Registry
from wardrop.core.result import Findings, Record, Result, relative_distance
from wardrop.core.run import OptionsT, Run
from wardrop.core.tables import Tables, as_tables
from wardrop.data.case import Case, required, tables_of
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.output.progress import progress_bar
from wardrop.solvers.backends.factory import solver_name

ResultT = TypeVar("ResultT", bound=Result)
BuilderT = TypeVar("BuilderT")
Customize: TypeAlias = Callable[[Any], object] | None

_NOT_EQUIVALENT = (
    "The formulation {} was taken for another way to write {}, and held to its certificate. If "
    "it is meant to have another optimum, register it with equivalent=False."
)


@dataclass(frozen=True)
class _Origin:
    """What a model carries from `build`, for the way back to a result."""

    case: Case
    run: Run[Any]
    inputs: Any
    built: Built[Any]

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled as None, since it holds functions that cannot be."""
        return type(None), ()


class Problem(Hooks[OptionsT, InputsT, AnswerT], Generic[OptionsT, InputsT, AnswerT, ResultT]):
    """A problem on a case. What is given here holds for every call that does not override it."""

    _entry: ClassVar[CatalogueEntry]
    _registry: ClassVar[Registry]
    _result_type: ClassVar[Any] = Result

    def __init_subclass__(
        cls,
        name: str | CatalogueEntry | None = None,
        formulations: Mapping[str, Formulation] | None = None,
        methods: Mapping[str, Method] | None = None,
        options: Mapping[str, Any] | None = None,
        main_table: str | None = None,
        formulations_agree: bool = True,
    ) -> None:
        super().__init_subclass__()
        if "_formulations" in vars(cls):  # TRANSITIONAL
            old: Any = cls
            name, methods, formulations_agree = old._entry, old._methods, old._formulations_agree
            formulations = {
                key: Formulation(
                    f, solver=getattr(old, "_own_solvers", {}).get(key, old._default_solver)
                )
                for key, f in old._formulations.items()
            }
        if formulations is None:
            return
        title = name.name if isinstance(name, CatalogueEntry) else name or cls.__name__
        cls._registry = Registry.of(title, formulations, methods or {}, agree=formulations_agree)
        if not isinstance(name, CatalogueEntry):
            first = cls._registry.default
            if not (main_table := main_table or name_of_part(next(iter(first.decisions), ""))):
                raise InputError(f"Name the decisions of {title}, such as 'link_flow[link_id]'.")
            about, kind = (
                (cls.__doc__ or title).split("\n")[0],
                Options.with_defaults(options or {}),
            )
            name = CatalogueEntry(
                title, cls.__name__, about, kind, main_table, "", "", first.inputs
            )
        cls._entry = name

    def __init__(self, case: Case, *, customize: Customize = None, **options: Any) -> None:
        if not hasattr(self, "_registry"):
            raise InputError(
                f"{type(self).__name__} has no formulation. Declare a problem as "
                "class Mine(Problem, formulations={name: Formulation(...)})."
            )
        self.case = own_copy(case, type(self).__name__)
        defaults: Any = self._entry.options()
        self._options: OptionsT = defaults.updated(options)
        self._customize = customize

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.case.name!r}>"

    @classmethod
    def formulations(cls) -> list[str]:
        return list(cls._registry.formulations)

    @classmethod
    def formulation(cls, name: str | None = None) -> Formulation:
        """The formulation of that name, or the default. Its `build` is the start of a variant."""
        return cls._registry.formulation(name)

    @classmethod
    def methods(cls) -> list[str]:
        return list(cls._registry.methods)

    @classmethod
    def register_formulation(
        cls, name: str, *, like: str | None = None, equivalent: bool = True
    ) -> Callable[[BuilderT], BuilderT]:
        """Decorate a function that builds a Pyomo model, to offer it under this name.

        It gets the inputs, has the decisions and follows the strategy of the one that it is `like`.
        Unless it is `equivalent`, it has an optimum of its own, and is certified by its own model.
        """
        cls._registry.check_free("formulation", name)
        model = cls._registry.formulation(like)

        def register(builder: Any) -> Any:
            own = builder if isinstance(builder, Formulation) else Formulation(builder)
            own = own if equivalent else replace(own, equivalent=False)
            cls._registry.formulations[name] = model._variant(name, own)
            return builder

        return register

    @classmethod
    def register_method(
        cls, name: str, *, formulation: str | None = None
    ) -> Callable[[BuilderT], BuilderT]:
        """Decorate a function from a case to the problem's main table, or to tables by name.

        Its answers are certified as answers to the formulation, by default the default one.
        """
        cls._registry.check_free("method", name)
        own = (cls._registry.formulation(formulation).name,) if formulation else ()

        def register(function: Any) -> Any:
            cls._registry.methods[name] = Method(function, own, is_users=True)
            return function

        return register

    def build(
        self, formulation: str | None = None, *, customize: Customize = None, **options: Any
    ) -> Any:
        """A plain Pyomo model, to read, change or solve."""
        run = self._start("exact", formulation, options, customize)
        inputs = self.read_inputs(run)
        notes, built = list(run.notes), self.build_model(inputs, run)
        model = built.model
        run.take_in(model)
        model._origin = _Origin(self.case, run.again(notes=notes), inputs, built)
        return model

    def solve(
        self,
        *,
        method: str | None = None,
        formulation: str | None = None,
        solver: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        customize: Customize = None,
        time_limit: float | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ResultT:
        """Find an answer and certify it. Raises SolveError if there is no answer at all.

        `customize` is called with each model of the formulation before it is solved.
        """
        if method is None:
            plain = self._start("exact", formulation, options, customize).is_built_in
            is_open = plain and (formulation, solver, solver_options) == (None, None, None)
            method = self.default_method(options) if is_open else "exact"
        run = self._start(method, formulation, options, customize)
        self._equip(run, solver, solver_options, time_limit)
        with progress_bar(shown=progress) as run.show:
            return self._beside_built_in(self._carry_out(run, time_limit), run)

    def solve_model(
        self,
        model: Any,
        *,
        solver: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
    ) -> ResultT:
        """Solve this model as it stands, and certify the answer by it."""
        origin, run = self._take_back(model)
        self._equip(run, solver, solver_options, time_limit)
        origin.built.solve(model, run)
        return self._result_of(model, origin, run, time_limit)

    def result_of(self, model: Any) -> ResultT:
        """The result of the values that the model holds, whatever put them there."""
        return self._result_of(model, *self._take_back(model), None)

    def certify(
        self,
        tables: Mapping[str, pd.DataFrame] | pd.DataFrame,
        formulation: str | None = None,
        *,
        customize: Customize = None,
        **options: Any,
    ) -> Certificate:
        """Certify an answer from anywhere, given as its main table or as tables by name."""
        run = self._start("exact", formulation, options, customize)
        run.certifies_only, inputs = True, self.read_inputs(run)
        answer = self._from_elsewhere(inputs, as_tables(tables, self._entry.main_table), run)
        return self._certificate(inputs, answer, run)

    def _start(
        self,
        method: str,
        formulation: str | None,
        options: Mapping[str, Any],
        customize: Customize = None,
    ) -> Run[OptionsT]:
        chosen, way = self._registry.pairing(method, formulation), self._registry.method(method)
        settings, customize = self._options.updated(options), customize or self._customize
        if customize is not None and not callable(customize):
            raise InputError(f"customize is {customize!r}. Make it a function of a Pyomo model.")
        changes = [*settings.changing_the_model(), *(["customize"] if customize else [])]
        is_changed = bool(changes) or not chosen.equivalent
        if hasattr(self, "_build"):  # TRANSITIONAL
            is_changed = False
        if not (way.builds_formulation or way.is_users):
            own = (
                [] if chosen is chosen.built_in else [f"formulation of yours, as {chosen.name} is"]
            )
            _refuse_ignored(method, changes + own)
        for table in chosen.inputs:
            required(self.case, table, f"The formulation {chosen.name}")
        return Run(
            options=settings,
            formulation=chosen,
            solver=chosen.solver,
            method=method,
            problem=self._entry.name,
            family=chosen.built_in.name,
            customize=customize,
            is_changed=is_changed,
            notes=[*self._case_warnings, *settings.unused_by(chosen.built_in.name)],
        )

    def _equip(
        self,
        run: Run[OptionsT],
        solver: str | None,
        solver_options: Mapping[str, Any] | None,
        time_limit: float | None,
    ) -> None:
        if not self._registry.methods[run.method].takes_solver:
            asked = {"solver": solver, "solver_options": solver_options}
            _refuse_ignored(run.method, [name for name, x in asked.items() if x is not None])
        if time_limit is not None:
            POSITIVE.check("time_limit", time_limit)
            run.deadline = run.started + time_limit
        run.solver, run.solver_is_users = solver_name(solver or run.solver), bool(solver)
        run.solver_options = dict(solver_options or {})

    def _carry_out(
        self, run: Run[OptionsT], time_limit: float | None, method: Method | None = None
    ) -> ResultT:
        method, inputs = method or self._registry.methods[run.method], self.read_inputs(run)
        if method.is_users and method.find is not None:
            # A copy, so that a method cannot change the case that it is certified on.
            tables = as_tables(method.find(deepcopy(self.case)), self._entry.main_table)
            seconds, answer = run.seconds, self._from_elsewhere(inputs, tables, run)
            return self._result(inputs, answer, run, time_limit, seconds, tables)
        answer = (method.find or run.formulation.strategy or self._solve_once)(inputs, run)
        return self._result(inputs, answer, run, time_limit, run.seconds)

    def _solve_once(self, inputs: InputsT, run: Run[OptionsT]) -> AnswerT:
        built = self.build_model(inputs, run)
        built.solve(built.model, run)
        run.accept(built.model)
        return built.read(built.model, run)

    def _take_back(self, model: Any) -> tuple[_Origin, Run[OptionsT]]:
        """A model that `build` did not make is read as one of the default formulation."""
        if not hasattr(model, "component_objects"):
            raise InputError(f"That is {type(model).__name__}, not a Pyomo model. Use build().")
        origin: _Origin = getattr(model, "_origin", None) or self.build()._origin
        if origin.run.problem != self._entry.name or not _is_same(origin.case, self.case):
            raise InputError(
                f"The model was built for {origin.run.problem} on {origin.case.name!r}, which is "
                "another problem or case than this. Hand it back to the problem that built it."
            )
        fresh = self._start("exact", None, {})
        kept = {"started": fresh.started, "solvers": fresh.solvers, "notes": [*origin.run.notes]}
        run = origin.run.again(is_changed=True, **kept)
        run.take_in(model)
        return origin, run

    def _result_of(
        self, model: Any, origin: _Origin, run: Run[OptionsT], time_limit: float | None
    ) -> ResultT:
        seconds = run.seconds
        run.accept(model)
        answer = origin.built.read(model, run)
        result = self._result(origin.inputs, answer, run, time_limit, seconds)
        return self._beside_built_in(result, run)

    def _from_elsewhere(
        self, inputs: InputsT, tables: Mapping[str, pd.DataFrame], run: Run[OptionsT]
    ) -> AnswerT:
        answer = self.read_tables(inputs, tables, run)
        return self.score_answer(inputs, answer, run) if run.is_changed else answer

    def _certificate(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> Certificate:
        run.progress("Checking the answer", 1.0)
        if run.is_changed:
            return self.certify_changed(inputs, answer, run)
        own = self.certify_answer(inputs, answer, run)
        certificate = replace(own, checks=(*own.checks, *run.accepted.checks))
        if not (certificate or run.is_built_in) and run.method == "exact":
            run.notes.append(_NOT_EQUIVALENT.format(run.formulation.name, self._entry.name))
        return certificate

    def _result(
        self,
        inputs: InputsT,
        answer: AnswerT,
        run: Run[OptionsT],
        time_limit: float | None,
        seconds: float,
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> ResultT:
        """`tables` are a user's own, which are handed back as they came."""
        duals, solver = run.duals.by_name(), run.solvers.main
        certificate = self._certificate(inputs, answer, run)
        found = self.write_tables(inputs, answer, run) if tables is None else tables
        findings = found if isinstance(found, Findings) else Findings(Tables(found), {}, [])
        findings.figures.update(self.errors_against_truth(inputs, answer))
        objective = self.objective_of(inputs, answer, run)
        method = self._registry.methods.get(run.method)
        is_nameless = run.is_built_in and (
            self._registry.formulations_agree if method is None else method.formulations == ()
        )
        record = Record(
            problem=self._entry,
            case=self.case,
            method=run.method,
            formulation=None if is_nameless else run.formulation.name,
            optimum=self._registry.optimum_of(run.formulation),
            is_changed=run.is_changed,
            maximises=run.accepted.maximises,
            options={
                **run.options.summary(),
                "time_limit": time_limit,
                "solver_options": run.solver_options,
                "customize": None if run.customize is None else name_of(run.customize),
            },
            solver=solver,
            auxiliary_solvers=list(run.solvers.auxiliary),
            solve_seconds=seconds,
            stopped=run.stopped,
            unique=self.unique_part(inputs, answer),
        )
        notes = [*run.notes, *run.solvers.notes]
        return self._result_type(record, certificate, objective, findings, notes, duals)

    def _beside_built_in(self, result: ResultT, run: Run[OptionsT]) -> ResultT:
        """Say how far the answer to a changed model is from that to the built-in."""
        if not run.is_changed:
            return result
        settings = replace(run.options, **dict.fromkeys(run.options.changing_the_model()))
        name = self._registry.optimum_of(run.formulation.built_in)
        built_in = self._registry.formulation(name).built_in
        plain = Run(settings.for_reference(), built_in, built_in.solver, deadline=run.deadline)
        plain.family = name  # TRANSITIONAL
        note = f"The built-in {built_in.name} gave no certified answer to compare with."
        run.progress("Solving the built-in model, to compare")
        with suppress(SolveError, InputError):
            if (reference := self._carry_out(plain, None)).certified:
                distance = result.figures["distance_from_built_in"] = relative_distance(
                    result, reference
                )
                note = (
                    "The certificate is that of your model. The answer differs from the "
                    f"built-in's by up to {distance:.2%} of the built-in's largest value."
                )
        result.notes = (*result.notes, note)
        return result

    @cached_property
    def _case_warnings(self) -> list[str]:
        return case_warnings(self.case, self._entry.reads)

    @classmethod
    def _sample(cls) -> Case:
        """A tiny case that every formulation can be built on, for `explain`."""
        raise NotImplementedError


def _refuse_ignored(method: str, asked: list[str]) -> None:
    if asked:
        raise InputError(
            f"The method {method} solves no Pyomo model of the problem, so it takes no "
            f"{listing(asked)}. Leave that out, or use the method exact."
        )


def _is_same(case: Case, other: Case) -> bool:
    ours, theirs = tables_of(case), tables_of(other)
    return ours.keys() == theirs.keys() and all(ours[name].equals(theirs[name]) for name in ours)
