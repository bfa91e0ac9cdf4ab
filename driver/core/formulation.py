"""A formulation is a way to write a problem as a Pyomo model, and a method a way to solve it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from wardrop.data.errors import InputError

if TYPE_CHECKING:
    from wardrop.core.run import Run

AnswerT = TypeVar("AnswerT")


@dataclass(frozen=True, eq=False)
class Formulation:
    """A function that builds a Pyomo model, with what the driver must know to use it."""

    build: Callable[..., Any]
    """From the builder's inputs to a model."""
    decisions: tuple[str, ...] = ()
    """The components that the answer is read from, such as "link_flow[link_id]"."""
    _: KW_ONLY
    needs: tuple[str, ...] = ()
    """The other components that the strategy uses. "a or b" asks for either."""
    inputs: tuple[str, ...] = ()
    """The tables of the case without which it cannot be built."""
    strategy: Callable[[Any, "Run[Any]"], Any] | None = None
    """From the problem's inputs and the run to an answer. By default one model is solved once."""
    solver: str = ""
    """The one to prefer. A model that it cannot take goes to the other."""
    source: str = ""
    """Who published it."""
    equivalent: bool = True
    """Whether it has the built-in's optimum, and so must pass the problem's own certificate."""
    _name: str = ""
    _like: Self | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for part in ("decisions", "needs", "inputs"):
            if isinstance(names := getattr(self, part), str):
                object.__setattr__(self, part, (names,))
        if not callable(self.build):
            raise InputError(
                f"A formulation needs a function that builds a Pyomo model, not {self.build!r}."
            )

    @property
    def name(self) -> str:
        return self._name

    @property
    def built_in(self) -> Self:
        """The one that it is like, or else itself."""
        return self._like or self

    def _variant(self, name: str, own: "Formulation") -> Self:
        """A user's formulation, which takes from this one whatever it leaves unsaid."""
        said = {f.name: v for f in fields(Formulation) if (v := getattr(own, f.name)) != f.default}
        return replace(self, **{"source": "", **said, "_name": name, "_like": self.built_in})

    def _check_parts(self, model: Any) -> None:
        if not hasattr(model, "component_objects"):
            raise InputError(
                f"The formulation {self.name} gave {type(model).__name__} for a model. "
                "Make it return a Pyomo ConcreteModel."
            )
        lacking = [
            part
            for part in (*self.decisions, *self.needs)
            if all(model.component(name_of_part(either)) is None for either in part.split(" or "))
        ]
        if lacking:
            raise InputError(
                f"The model {model.local_name!r} lacks {' and '.join(lacking)}. Give it the parts "
                f"of {self.built_in.name}, under the same names."
            )


def name_of_part(part: str) -> str:
    return part.partition("[")[0].strip()


@dataclass(frozen=True)
class Method:
    find: Callable[..., Any] | None
    """From the inputs and the run to an answer; a user's goes from the case to tables.

    None stands for the formulation's own strategy.
    """
    formulations: tuple[str, ...] | None = ()
    """Those that it solves or is measured against, its default first. None is all of them."""
    takes_solver: bool = False
    builds_formulation: bool = False
    """If not, it would ignore a user's formulation and `customize`, and so refuses them."""
    is_users: bool = False

    @classmethod
    def exact(cls, find: Callable[[Any, Any], Any] | None = None) -> "Method":
        return cls(find, formulations=None, takes_solver=True, builds_formulation=True)


@dataclass(frozen=True)
class Built(Generic[AnswerT]):
    """A model, and the way from it to an answer. Both functions take a model and a run."""

    model: Any
    read: Callable[[Any, "Run[Any]"], AnswerT]
    solve: Callable[[Any, "Run[Any]"], object] = lambda model, run: run.solve(model)
