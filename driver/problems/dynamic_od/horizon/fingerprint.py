"""Digests of what shaped an estimate, for a checkpoint to be refused once any of it differs."""

import ast
import hashlib
import inspect
import json
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from datetime import date, time, timedelta
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.run import Run
from wardrop.data.estimation.observations import Site
from wardrop.problems.dynamic_od.options import DynamicOdOptions

_LIBRARIES = ("wardrop", "pyomo", "numpy", "scipy", "pandas", "builtins")
_DEEPEST = 12


def of_site(site: Site, options: DynamicOdOptions) -> str:
    """As release 0.1.0 wrote it."""
    network = site.network
    arrays = (network.tail, network.head, network.through, site.detector_position, site.prior)
    costs = (getattr(site.costs, field.name) for field in fields(site.costs))
    facts = [
        network.link_ids.tolist(),
        site.pairs.ids(network),
        # Rounded, as a CSV file need not give back the last digit.
        [[f"{x:.10g}" for x in array.tolist()] for array in (*arrays, *costs)],
        [float(x) for x in (site.minutes, options.horizon or 0, options.forgetting or 1)],
    ]
    return _digest(facts)


def of_model(run: Run[Any]) -> str:
    """Of a user's builder and `customize`: their code, and the data that it names."""
    if run.is_built_in:
        return ""
    functions = (run.formulation.build, run.customize, run.formulation.equivalent)
    return _digest(list(_facts(functions, ())))


def _digest(facts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _facts(thing: Any, within: tuple[int, ...]) -> Iterator[str]:
    """Other objects of a library, such as a model or an open file, say nothing."""
    if id(thing) in within or len(within) > _DEEPEST:
        return
    parts: Any = ()
    if isinstance(thing, Number | str | bytes | date | time | timedelta | range | None):
        yield repr(thing)
    elif isinstance(thing, pd.DataFrame | pd.Series):
        yield thing.to_csv()
    elif isinstance(thing, np.ndarray | np.generic | pd.Index):
        parts = [thing.tolist()]
    elif isinstance(thing, set | frozenset):
        parts = sorted(thing, key=repr)
    elif isinstance(thing, list | tuple):
        parts = thing
    elif isinstance(thing, dict):
        parts = list(thing.items())
    elif isinstance(thing, partial):
        parts = (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, MethodType):
        parts = (thing.__func__, thing.__self__)
    elif isinstance(thing, CodeType):
        parts = (thing.co_code, thing.co_names, thing.co_consts)
    elif isinstance(thing, FunctionType):
        parts = _parts_of(thing) if _is_users(thing) else [thing.__name__]
    elif isinstance(thing, type) and _is_users(thing):
        parts = [{k: v for k, v in vars(thing).items() if k == "__call__" or k[:2] != "__"}]
    elif _is_users(type(thing)):
        parts = (type(thing), getattr(thing, "__dict__", None))
    for part in parts:
        yield from _facts(part, (*within, id(thing)))


def _is_users(thing: Any) -> bool:
    return str(thing.__module__).partition(".")[0] not in _LIBRARIES


def _parts_of(function: FunctionType) -> list[Any]:
    names = sorted(set(_names_in(function.__code__)))
    parts = [_body(function), function.__defaults__, function.__kwdefaults__]
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            named.append(cell.cell_contents)
    for module in [thing for thing in named if isinstance(thing, ModuleType)]:
        if module.__name__.partition(".")[0] not in _LIBRARIES:
            named += _members(vars(module), names)
    return [*parts, *named]


def _members(space: Mapping[str, Any], names: list[str]) -> list[Any]:
    return [space[name] for name in names if name in space]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _body(function: FunctionType) -> str | CodeType:
    """The source outlasts a new Python, which the bytecode does not."""
    with suppress(OSError, SyntaxError):
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body[0]
        if isinstance(tree, ast.FunctionDef) and tree.name == function.__code__.co_name:
            return "\n".join(map(ast.unparse, tree.body))
    return function.__code__
