"""One interval of the recursion: Stackelberg alternation between the fit and the drivers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, largest
from wardrop.data.estimation.observations import Observations
from wardrop.data.estimation.step import CountBatch, StepInputs
from wardrop.models.indexed import values_at
from wardrop.problems.dynamic_od.changed import accept_step, own_certificate
from wardrop.problems.dynamic_od.lower_level import Follower, RouteChoice, disagreement
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.leader import Leader, rule_of
from wardrop.solvers.dynamic_od.anderson import Anderson
from wardrop.solvers.dynamic_od.recursion import nearest_splits, no_counts, value_and_slope
from wardrop.solvers.dynamic_od.response import Traffic
from wardrop.strategies.stackelberg import Round, stackelberg

MOST_DISAGREEMENT = 1e-4
MOST_CHANGE = 1e-4
_SAME = 1e-9
_PROXIMAL_WEIGHTS, _MOST_PULL = (1.0, 0.3, 3.0, 0.1, 10.0), 1e-7


@dataclass(frozen=True, eq=False)
class Step:
    """The estimate of one interval, as it ends."""

    splits: Floats
    flows: Floats
    choice: RouteChoice
    settled: bool = True
    unnormalised: Floats | None = None
    objective: float | None = None
    certificate: Certificate | None = None
    """That of its model, if that was changed."""
    is_followed: bool = True
    """Whether the route shares are meant to be the follower's response to these splits."""
    record: dict[str, Any] = field(default_factory=dict)
    """Its row of the history."""


class Alternation:
    """It goes through the intervals in order, and carries their counts along."""

    def __init__(
        self, observations: Observations, run: Run[DynamicOdOptions], leader: Leader | None = None
    ) -> None:
        self._observations, self._run, self._rule = observations, run, rule_of(run.options)
        self._leader, self._follower = (
            leader or Leader(observations, run),
            Follower(observations, run),
        )
        self._traffic, self._last_splits = Traffic(observations), observations.prior
        self._equations, self._batches = no_counts(len(observations.pairs)), list[CountBatch]()
        self._inputs: Any = None
        self._new: list[CountBatch] = []

    @property
    def model(self) -> Any:
        return self._leader.model

    @property
    def _tuning(self) -> Tuning:
        return self._leader.tuning

    def solve(self, model: Any, run: Run[Any]) -> None:
        run.solve(model, self._tuning)

    def step(self, interval: int, candidate: Floats | Step | None = None) -> Step:
        """A candidate, of flows or with route shares too, is scored in this interval's model."""
        step = self._attempt(interval, candidate)
        if not (step.certificate is None or step.certificate) and self._leader.become_precise():
            step = self._attempt(interval, candidate)
        self._equations = self._rule.updated(self._equations, self._new)
        self._batches, self._last_splits = (
            self._rule.recent(self._batches + self._new),
            self._own_splits,
        )
        return step

    def _attempt(self, interval: int, candidate: Floats | Step | None) -> Step:
        flows: Floats | None
        if isinstance(candidate, Step):
            step, flows = self._adopt(interval, candidate), candidate.flows
        else:
            step, flows = self._settle(interval), candidate
        self._own_splits = step.splits
        held = self._held(interval, step, flows, is_solved=not isinstance(candidate, Step))
        if held is None or self._run.is_changed:
            label = self._observations.timeline.labels[interval]
            certificate, objective = accept_step(self._run, self.model, label, held, self._tuning)
            if certificate is None:
                return step
            step = replace(step, certificate=certificate, objective=objective)
        else:
            step = replace(step, objective=self._objective(interval, step, held))
        if not self._run.is_changed or flows is None:
            return step
        return replace(step, splits=self._splits(self.model), flows=flows)

    def step_from(self, model: Any, step: Step, run: Run[Any]) -> Step:
        """The last step, from the values of another model that was accepted for it."""
        splits, (certificate, objective) = self._splits(model), own_certificate(run)
        flows = self._observations.pair_inflow(-1) * splits
        own: dict[str, Any] = {"objective": objective, "certificate": certificate}
        return Step(splits, flows, step.choice, is_followed=False, record=step.record, **own)

    def _settle(self, interval: int) -> Step:
        observations, inflow = self._observations, self._observations.pair_inflow(interval)

        def lead(choice: RouteChoice) -> Floats:
            return self._leader.respond(self._inputs_at(interval, choice)).splits

        def change(last: Round[RouteChoice]) -> float:
            move = inflow * (last.decision - last.assumed)
            return largest(move / np.maximum(inflow * last.decision, 1.0))

        def is_settled(last: Round[RouteChoice]) -> bool:
            if change(last) > MOST_CHANGE:
                return False
            flows, times = disagreement(observations, interval, last.decision, last.response)
            return max(flows.gap, times) <= MOST_DISAGREEMENT / 2

        last, settled = stackelberg(
            self._last_splits,
            lambda splits: self._follower.respond(interval, splits),
            lead,
            is_settled,
            self._run.options.max_rounds,
        )
        if not settled and self._leader.is_changed:
            found = self._proximal_rounds(interval, last)
            last, settled = found or last, found is not None
            if found is None:
                last = replace(last, decision=lead(last.response))
        record = {"iteration": interval + 1, "seconds": self._run.seconds, "gap": change(last)}
        label, reply = observations.timeline.labels[interval], self._leader.reply
        record |= {"interval": label, "rounds": last.number, "settled": settled, **reply.record}
        splits, objective = last.decision, self._value(last.decision)
        return Step(
            splits,
            inflow * splits,
            last.response,
            settled,
            reply.unnormalised,
            objective,
            record=record,
        )

    def _proximal_rounds(
        self, interval: int, last: Round[RouteChoice]
    ) -> Round[RouteChoice] | None:
        """For a leader that jumps between vertices, as a linear program does.

        The fixed point then lies between them. A pull towards the assumed splits makes the
        leader's response continuous, and vanishes at a fixed point.
        """
        size, rounds = abs(self._leader.objective()) or 1.0, last.number
        for pull in _PROXIMAL_WEIGHTS:
            assumed: Floats = (last.assumed + last.decision) / 2
            anderson = Anderson()
            for _ in range(self._run.options.max_rounds):
                choice, rounds = self._follower.respond(interval, assumed), rounds + 1
                inputs = self._inputs_at(interval, choice)
                splits = self._leader.respond_near(inputs, assumed, pull * size).splits
                if largest(splits - assumed) * max(pull, 1.0) <= _MOST_PULL:
                    return Round(rounds, assumed, choice, splits)
                assumed = anderson.next_point(assumed, splits)
        return None

    def _adopt(self, interval: int, step: Step) -> Step:
        """Build the interval's model at the route shares of an answer from elsewhere."""
        self._leader.build(self._inputs_at(interval, step.choice))
        return step

    def _inputs_at(self, interval: int, choice: RouteChoice) -> StepInputs:
        """Every round starts from what earlier intervals committed, or counts would pile up."""
        rule, new = self._rule, self._counts_at(interval, choice)
        equations = rule.with_ties_broken(rule.updated(self._equations, new), self._last_splits)
        self._inputs = inputs = StepInputs(
            self._observations,
            interval,
            equations,
            self._batches + new,
            rule.forgetting,
            rule.prior_weight,
        )
        self._new = new
        return inputs

    def _counts_at(self, interval: int, choice: RouteChoice) -> list[CountBatch]:
        response = self._traffic.response(interval, choice.shares, choice.link_minutes)
        return self._rule.batch(interval, response, self._observations.counts[interval])

    def _held(
        self, interval: int, step: Step, flows: Floats | None, *, is_solved: bool
    ) -> dict[str, Any] | None:
        """The candidate's splits, unless they are the step's own. An empty origin shows none."""
        inflow = self._observations.pair_inflow(interval)
        if flows is None or (is_solved and np.allclose(flows, step.flows, rtol=_SAME, atol=_SAME)):
            return None
        splits = np.divide(flows, inflow, out=step.splits.copy(), where=inflow > 0)
        shown = (inflow > 0) | (not is_solved)
        return {"split": {self._inputs.pairs[w]: splits[w] for w in np.flatnonzero(shown)}}

    def _objective(self, interval: int, step: Step, held: dict[str, Any]) -> float | None:
        """The built-in's, at the nearest splits that are not negative and add up to one."""
        return self._value(self._feasible(step, held))

    def _feasible(self, step: Step, held: dict[str, Any]) -> Floats:
        splits = [
            held["split"].get(*own) for own in zip(self._inputs.pairs, step.splits, strict=True)
        ]
        return nearest_splits(np.array(splits), self._observations.pairs.origin_number)

    def _value(self, splits: Floats) -> float:
        equations = self._rule.with_prior(self._inputs._equations, self._observations.prior)
        return value_and_slope(equations, splits)[0]

    def _splits(self, model: Any) -> Floats:
        return values_at(model.split, self._inputs.pairs)
