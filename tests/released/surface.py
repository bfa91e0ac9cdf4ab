"""All that a user's program may rely on, as lists of words by subject."""

from dataclasses import fields
from inspect import signature

import typer
from interface.markup_cases import solved

import wardrop as wd
from wardrop.catalogue import PROBLEMS, problem_class
from wardrop.certificate import Claim
from wardrop.cli.app import app
from wardrop.data.tables.schema import SETTINGS, TABLES


def surface():
    return {
        "wd": list(wd.__all__),
        **dict(_python()),
        **dict(_flags("wardrop", typer.main.get_command(app))),
        "claims": [str(claim) for claim in Claim],
        "case.toml": list(SETTINGS),
        **{f"case/{name}": [c.name for c in table.columns] for name, table in TABLES.items()},
        "summary.json": list(solved("ue")[1].summary),
        **{f"{name} {part}": words for name in PROBLEMS for part, words in _problem(name)},
    }


def _python():
    for name in wd.__all__:
        if name.islower() or name in ("Case", "OnlineOD"):
            yield f"wd.{name}()", _arguments(getattr(wd, name))
    problem, result = solved("ue")
    objects = {
        "Problem": problem,
        "Result": result,
        "Certificate": result.certificate,
        "Check": result.certificate.checks[0],
        "Verification": wd.verify(problem, result),
        "OnlineOD": wd.OnlineOD,
    }
    for kind, item in objects.items():
        members = [name for name in dir(item) if not name.startswith("_")]
        yield kind, members
        for name in members:
            if callable(member := getattr(item, name)):
                yield f"{kind}.{name}()", _arguments(member)


def _arguments(function):
    """With its position, unless it can only be named, and with its default."""
    own = [p for p in signature(function).parameters.values() if p.name != "self"]
    return [
        ("" if p.kind is p.KEYWORD_ONLY else f"{place}:")
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for place, p in enumerate(own, start=1)
        if not p.name.startswith("_") and p.kind is not p.VAR_KEYWORD
    ]


def _flags(name, command):
    inner = getattr(command, "commands", {})
    yield name, [*inner, *(word for p in command.params for word in (*p.opts, *p.secondary_opts))]
    for word in inner:
        yield from _flags(f"{name} {word}", inner[word])


def _problem(name):
    kind, result = problem_class(name), solved(name)[1]
    yield "options", [option.name for option in fields(PROBLEMS[name].options)]
    yield "formulations", kind.formulations()
    yield "methods", kind.methods()
    yield "figures", list(result.figures)
    yield "checks", list(result.certificate.residuals)
    for table, frame in result.tables.items():
        yield table, list(frame)
