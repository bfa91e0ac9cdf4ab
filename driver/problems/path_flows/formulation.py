"""What sets the formulations of `path-flows` apart, beside their models."""

from dataclasses import dataclass
from typing import Any, cast

from wardrop.core.formulation import Formulation
from wardrop.core.run import Run


@dataclass(frozen=True, eq=False, kw_only=True)
class PathFlowFormulation(Formulation):
    holds_pairs: bool = True
    """Whether each pair keeps its trips, or only their total is kept."""
    is_soft: bool = False
    """Whether it smooths the shares and weighs the counts, which the published models do not."""


def formulation_of(run: Run[Any]) -> PathFlowFormulation:
    return cast(PathFlowFormulation, run.formulation)
