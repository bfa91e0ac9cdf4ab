"""Stackelberg alternation: the follower responds to the leader, who decides again in turn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from wardrop.data.arrays import Floats

ResponseT = TypeVar("ResponseT")

UNDAMPED_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Round(Generic[ResponseT]):
    number: int
    assumed: Floats
    """The leader's decision that the follower responded to."""
    response: ResponseT
    decision: Floats
    """The leader's best, with that response held fixed."""


def stackelberg(
    assumed: Floats,
    follow: Callable[[Floats], ResponseT],
    lead: Callable[[ResponseT], Floats],
    is_settled: Callable[[Round[ResponseT]], bool],
    max_rounds: int,
    *,
    damped: bool = True,
) -> tuple[Round[ResponseT], bool]:
    """The last round, and whether it settled. That is a fixed point, not a bilevel optimum."""
    step, last_move = 1.0, np.zeros_like(assumed)
    for number in range(1, max_rounds + 1):
        response = follow(assumed)
        last = Round(number, assumed, response, lead(response))
        if is_settled(last):
            return last, True
        move = last.decision - assumed
        if damped and number >= UNDAMPED_ROUNDS:
            step = aitken_step(step, last_move, move)
        assumed, last_move = assumed + step * move, move
    return last, False


def aitken_step(step: float, last_move: Floats, move: Floats) -> float:
    """Aitken's relaxation, which damps an alternation that swings between two answers."""
    difference = move - last_move
    if (shrinkage := -float(last_move @ difference)) <= 0:
        return min(2 * step, 1.0)
    return min(step * shrinkage / float(difference @ difference), 1.0)
