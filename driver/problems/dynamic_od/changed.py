"""Changed models: each step is certified by its own conditions, and the estimate by them all."""

from collections.abc import Sequence
from typing import Any

from wardrop.core.accepted import AcceptedModels
from wardrop.core.certificate import Certificate, Claim
from wardrop.core.run import Decisions, Run, Tuning


def accept_step(
    run: Run[Any], model: Any, label: object, held: Decisions | None, tuning: Tuning
) -> tuple[Certificate | None, float | None]:
    """The model's own certificate if it is changed; and its objective, if that or `held`."""
    place = f"interval {label}"
    if run.is_changed:
        run.accepted = AcceptedModels()
    if held:
        return own_certificate(run, run.score(model, held, tuning, place))
    run.accept(model, place)
    return own_certificate(run)


def own_certificate(
    run: Run[Any], objective: float | None = None
) -> tuple[Certificate | None, float | None]:
    """Of the model that was accepted last."""
    if run.is_changed:
        return run.accepted.certificate(), run.accepted.objective
    return None, objective


def weakest(certificates: Sequence[Certificate]) -> Certificate | None:
    """One that claims less than a global optimum, if any does."""
    lesser = [each for each in certificates if each.claim is not Claim.GLOBAL_OPTIMUM]
    return min(lesser, key=lambda each: each.claim is not Claim.STATIONARY_POINT, default=None)


def total(objectives: Sequence[Any]) -> float | None:
    return None if None in objectives else float(sum(objectives))
