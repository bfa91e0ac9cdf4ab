"""A heuristic for the dynamic user equilibrium with any pattern of demand."""

from typing import Any

from wardrop.data.queues import Traffic
from wardrop.dynamic_assignment.loading import Loaded
from wardrop.run import Run


def swap_routes(
    traffic: Traffic, run: Run[Any], *, step: float, gap: float, max_iterations: int = 1000
) -> Loaded:
    """The best loading found, with its route flows. Its gap is measured, not guaranteed.

    Route shares are constant over departure intervals of `step` minutes. Each iteration goes to
    `run.history`, and `run.stopped` says why `gap` was not reached, if it was not.
    """
    raise NotImplementedError
