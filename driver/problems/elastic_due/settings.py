"""From the [schedule] of case.toml to a Schedule."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from wardrop.core.options import Allowed, number
from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.checks.diagnostic import Diagnostic
from wardrop.data.dynamic_assignment.schedule import Schedule
from wardrop.data.errors import InputError, listing, refuse, suggestion
from wardrop.problems.elastic_due.options import STEPS, ElasticOptions

_MOST_SLICES = 100_000
_LARGEST = 1e9
_SHARES_ADD_UP = 1e-6
_COSTS = ("early", "late")
"""The keys that the option schedule_cost replaces."""


def _one_or_more(allowed: Allowed, wording: str) -> Allowed:
    def test(setting: Any) -> bool:
        items = setting.tolist() if isinstance(setting, np.ndarray) else setting
        items = items if isinstance(items, list | tuple) else [items]
        return len(items) > 0 and all(map(allowed.test, items))

    return Allowed(wording, test)


_MINUTE = number("a number of minutes, such as 510 for 08:30", lambda x: abs(x) < _LARGEST)
_AMOUNT = number("the cost of a minute late, 0 or more, such as 2", lambda x: 0 <= x < _LARGEST)
_KEYS = {
    "theta": number("a number above 0, per minute, such as 1", lambda x: 1e-9 <= x < _LARGEST),
    "work_start": _one_or_more(_MINUTE, f"{_MINUTE.wording}, or a list of them"),
    "work_start_share": _one_or_more(_AMOUNT, "a list of shares of 0 or more, such as [0.7, 0.3]"),
    "early": number(
        "the cost of a minute early in minutes of travel, from 0 to below 1, such as 0.5: at 1 or "
        "more, a queue is as good a place to wait as the office",
        lambda x: 0 <= x < 1,
    ),
    "late": _AMOUNT,
    "first_arrival": _MINUTE,
    "last_arrival": _MINUTE,
}


def check_schedule(case: Case) -> list[Diagnostic]:
    """What is wrong with the schedule, if there is one, whatever the options of a solve."""
    return [] if case.schedule is None else list(_diagnostics(case.schedule, _place(case), _COSTS))


def read_schedule(case: Case, options: ElasticOptions, notes: list[str]) -> Schedule:
    place = _place(case)
    settings = _checked(case, place, options, notes)
    step = float(options.step or STEPS[0])
    times = _times(settings, step, place, notes)
    work_start, share = _groups(settings, place, notes)
    if len(outside := work_start[(work_start < times[0]) | (work_start > times[-1])]):
        notes.append(
            f"{place}: work_start {listing(f'{start:g}' for start in outside)} is not between "
            "first_arrival and last_arrival. All three are minutes on the same clock."
        )
    lateness = times[:, np.newaxis] - work_start
    if options.schedule_cost is None:
        cost = np.maximum(-settings["early"] * lateness, settings["late"] * lateness)
    else:
        cost = _users_cost(options.schedule_cost, lateness)
    return Schedule(float(settings["theta"]), step, times, work_start, share, cost)


def _place(case: Case) -> str:
    source = case._sources.get("settings")
    return f"{source.name if source else 'case.toml'}, [schedule]"


def _checked(case: Case, place: str, options: ElasticOptions, notes: list[str]) -> Any:
    settings: object = case.schedule
    replaced = () if options.schedule_cost is None else _COSTS
    if not isinstance(settings, Mapping):
        raise InputError(
            f"elastic-due needs a schedule, and {case.name!r} has none. In case.toml, write the "
            f"line [schedule] and below it {listing(_needed(replaced))}, as in theta = 1."
        )
    unused = [key for key in replaced if key in settings]
    notes += [f"{place}: {key} is not used, because schedule_cost is given." for key in unused]
    settings = {key: setting for key, setting in settings.items() if key not in unused}
    diagnostics = list(_diagnostics(settings, place, replaced))
    refuse([diagnostic.message for diagnostic in diagnostics if diagnostic.is_fault])
    notes += [diagnostic.message for diagnostic in diagnostics]
    return settings


def _needed(optional: Collection[str]) -> list[str]:
    return [key for key in _KEYS if key not in (*optional, "work_start_share")]


def _diagnostics(settings: object, place: str, optional: Collection[str]) -> Iterator[Diagnostic]:
    if not isinstance(settings, Mapping):
        mend = f"Write the line [schedule], and below it {listing(_needed(()))}."
        yield Diagnostic(f"{place}: schedule is {settings!r}. {mend}", is_fault=True)
        return
    absent = [key for key in _KEYS if key not in settings]
    unknown = [key for key in settings if key not in _KEYS]
    for key in unknown:
        hint = suggestion(str(key).lower(), absent) or f" The keys are {listing(_KEYS)}."
        yield Diagnostic(f"{place}: {key!r} is not used.{hint}")
    faults, sound = [], {}
    for key, allowed in _KEYS.items():
        if key in settings and allowed.test(settings[key]):
            sound[key] = settings[key]
        elif key in settings:
            faults.append(f"{key} is {settings[key]!r}. Make it {allowed.wording}.")
        elif key in _needed(optional):
            near = [other for other in unknown if suggestion(str(other).lower(), [key])]
            hint = f" Is {near[0]!r} meant to be it?" if near else ""
            faults.append(f"{key} is missing. Add it, as {allowed.wording}.{hint}")
    yield from (
        Diagnostic(f"{place}: {fault}", is_fault=True) for fault in (*faults, *_clashes(sound))
    )


def _clashes(sound: Mapping[str, Any]) -> Iterator[str]:
    first, last = sound.get("first_arrival", -math.inf), sound.get("last_arrival", math.inf)
    if last <= first:
        yield f"last_arrival ({last:g}) is not after first_arrival ({first:g}). Move them apart."
    if "work_start" in sound and "work_start_share" in sound:
        count, share = np.size(sound["work_start"]), np.ravel(sound["work_start_share"])
        if len(share) != count or not share.any():
            yield (
                f"work_start_share is {share.tolist()}. Give one share for each of the {count} "
                "times of work_start, adding up to 1, or leave it out for equal shares."
            )


def _times(settings: Mapping[str, Any], step: float, place: str, notes: list[str]) -> Floats:
    first, last = float(settings["first_arrival"]), float(settings["last_arrival"])
    steps = (last - first) / step + 1e-9
    if steps < 1:
        raise InputError(
            f"{place}: last_arrival ({last:g}) is not a step of {step:g} or more after "
            f"first_arrival ({first:g}). Move them apart, or take a smaller step."
        )
    if steps > _MOST_SLICES:
        raise InputError(
            f"{place}: first_arrival and last_arrival are {steps:,.0f} steps of {step:g} minutes "
            "apart, which is too many. Bring them closer, or take a larger step."
        )
    times = np.round(first + step * np.arange(math.floor(steps) + 1), 10)
    if last - times[-1] > 1e-6 * step:
        notes.append(f"The last arrival time is {times[-1]:g}, a whole number of steps from first.")
    return times


def _groups(settings: Mapping[str, Any], place: str, notes: list[str]) -> tuple[Floats, Floats]:
    """The distinct work start times that anyone has, and their shares."""
    start = np.array(settings["work_start"], dtype=float, ndmin=1)
    equal = np.full(len(start), 1 / len(start))
    share = np.array(settings.get("work_start_share", equal), dtype=float, ndmin=1)
    if abs(share.sum() - 1) > _SHARES_ADD_UP:
        notes.append(f"{place}: work_start_share adds up to {share.sum():.10g}. It is scaled to 1.")
    distinct, group = np.unique(start[share > 0], return_inverse=True)
    return distinct, np.bincount(group, share[share > 0]) / share.sum()


def _users_cost(function: Callable[[float], float], lateness: Floats) -> Floats:
    cost = np.empty_like(lateness)
    for place, minutes in np.ndenumerate(lateness):
        answer = function(float(minutes))
        if isinstance(answer, np.ndarray) and answer.size == 1:
            answer = answer.item()
        if not _MINUTE.test(answer):
            raise InputError(
                f"schedule_cost({minutes:g}) is {answer!r}. Make it return a finite number of "
                "minutes for every arrival time."
            )
        cost[place] = answer
    return cost
