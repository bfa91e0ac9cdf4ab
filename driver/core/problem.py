"""The shape of every problem: named formulations, named methods, and one way to a result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.checks import own_copy
from wardrop.core.formulation import Built, Formulation, Method, name_of_part
from wardrop.core.hooks import AnswerT, InputsT
from wardrop.core.options import CatalogueEntry, Options
from wardrop.core.registry import Registry
from wardrop.core.run import OptionsT, Run
from wardrop.core.runner import Customize, ResultT, Runner
from wardrop.core.tables import as_tables
from wardrop.data.case import Case, tables_of
from wardrop.data.errors import InputError
from wardrop.output.progress import progress_bar

BuilderT = TypeVar("BuilderT")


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


class Problem(Runner[OptionsT, InputsT, AnswerT, ResultT]):
    """A problem on a case. What is given here holds for every call that does not override it."""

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
        self._options = defaults.updated(options)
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

    @classmethod
    def _sample(cls) -> Case:
        """A tiny case that every formulation can be built on, for `explain`."""
        raise NotImplementedError


def _is_same(case: Case, other: Case) -> bool:
    ours, theirs = tables_of(case), tables_of(other)
    return ours.keys() == theirs.keys() and all(ours[name].equals(theirs[name]) for name in ours)
