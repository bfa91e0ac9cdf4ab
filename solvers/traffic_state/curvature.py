"""The quadratic model of the objective around a state: what is left to gain, and how sure it is.

Unknowns are in units of their prior standard deviations, so the Gauss-Newton Hessian is I + G'G,
where G has a row for each site. Their order is: the log variances; then for each period its
level, its pairs' deviations from that level, and the flows on its marginal detours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from wardrop.data.arrays import Floats, Ints
from wardrop.data.estimation.daily import (
    DETOUR_SPREAD,
    LEVEL_SPREAD,
    SOURCES,
    State,
    Survey,
    Tangent,
)
from wardrop.solvers.traffic_state.likelihood import Fit
from wardrop.solvers.traffic_state.tangent import flow_response, tangents_at

_KINK_SHARE, _KINK_TIE = 1e-5, 1e-7
"""A route with less of its pair's trips, and this near the least cost, counts as on a kink."""


class Limits(NamedTuple):
    """What may not fall below 0: by marginal detour, its flow, its cost and its unused room."""

    value: Floats
    gradient: Floats


@dataclass(frozen=True, eq=False)
class _Period:
    tangent: Tangent
    demand: Ints
    """The positions of its level and deviations among the unknowns."""
    marginal: Ints
    response: Floats
    """Links by `columns`."""

    @property
    def columns(self) -> Ints:
        return np.r_[0, self.demand, self.marginal]


class Curvature:
    def __init__(self, survey: Survey, state: State, tangents: Sequence[Tangent] = ()) -> None:
        self.fit = Fit(survey, state)
        self._variance_unit = np.isnan(survey.known_variances) * self.fit.variance_information**-0.5
        self._demand_unit = self._variance_unit[0] * state.variances[0]
        self._detour_unit = DETOUR_SPREAD * survey.typical_flow
        self._periods: list[_Period] = []
        self._size = len(SOURCES)
        tangents = tangents or tangents_at(survey, state, _KINK_SHARE, _KINK_TIE)
        for tangent, trips in zip(tangents, state.trips, strict=True):
            by_trips, by_variance, by_marginal = flow_response(tangent)
            response = np.column_stack(
                [
                    by_variance * self._demand_unit,
                    self._from_log_trips(by_trips * trips),
                    by_marginal * self._detour_unit,
                ]
            )
            own = self._size + np.arange(response.shape[1] - 1)
            demand, marginal = np.split(own, [len(trips) + 1])
            self._periods.append(_Period(tangent, demand, marginal, response))
            self._size += len(own)

    @cached_property
    def gradient(self) -> Floats:
        fit = self.fit
        gradient = fit.by_site @ self._site_response + self._on_demand(fit.by_log_trips)
        gradient[: len(SOURCES)] += fit.by_log_variances * self._variance_unit
        gradient[0] += fit.by_site.sum() * self._demand_unit / 2  # It was counted twice.
        return gradient

    def gain(self) -> tuple[float, Floats, Floats]:
        """A bound on how far the model can fall, and its parts by variance and by period and pair.

        On a kink, flow and cost may both rise, which takes in the moves to either side of it.
        """
        left = self.whitened(self.gradient)
        if len(limits := self.whitened(self.limits.gradient[:2].reshape(-1, self._size))):
            limits /= np.maximum(np.linalg.norm(limits, axis=1, keepdims=True), 1e-300)
            left -= optimize.nnls(limits.T, left, maxiter=100 * len(limits))[0] @ limits
        parts = left**2 / 2
        by_pair = np.array([parts[period.demand[1:]] for period in self._periods])
        return float(parts.sum()), parts[: len(SOURCES)], by_pair

    def whitened(self, rows: Floats, damping: float = 0.0) -> Floats:
        """Times the inverse root of the Hessian, with `damping` added to its diagonal."""
        strength, directions = self._spectrum
        plain = (1 + damping) ** -0.5
        shrinkage = plain - (1 + damping + strength**2) ** -0.5
        return plain * rows - (rows @ directions.T * shrinkage) @ directions

    def log_trips_step(self) -> Floats:
        """By period and pair, the Gauss-Newton step, whatever the limits."""
        step = -self.whitened(self.whitened(self.gradient))
        own = np.array([step[period.demand] for period in self._periods])
        return LEVEL_SPREAD * own[:, :1] + self.fit.survey.prior_spread * own[:, 1:]

    @cached_property
    def limits(self) -> Limits:
        """All in vehicles: a cost is divided by the detour's own slope."""
        values, gradients = [], []
        for period, trips in zip(self._periods, self.fit.state.trips, strict=True):
            tangent, own = period.tangent, period.marginal
            stiffness = abs(tangent.marginal) @ tangent.slope
            gradient = np.zeros((3, len(own), self._size))
            flow, cost, room = gradient
            flow[np.arange(len(own)), own] = self._detour_unit
            cost[:, period.columns] = (tangent.marginal * tangent.slope) @ period.response
            cost[:, 0] += tangent.marginal @ tangent.by_variance * self._demand_unit
            cost /= stiffness[:, None]
            room[:, period.demand] = self._from_log_trips(tangent.marginal_pairs.toarray() * trips)
            room -= flow
            spare = tangent.marginal_pairs @ trips - tangent.marginal_flow
            values.append([tangent.marginal_flow, tangent.marginal_excess / stiffness, spare])
            gradients.append(gradient)
        return Limits(np.concatenate(values, axis=1), np.concatenate(gradients, axis=1))

    def flow_errors(self) -> Floats:
        """By period and link, the posterior standard deviation of the mean flow."""
        strength, directions = self._spectrum
        learnt = strength**2 / (1 + strength**2)
        variances = [
            (p.response**2).sum(axis=1) - (p.response @ directions[:, p.columns].T) ** 2 @ learnt
            for p in self._periods
        ]
        return np.sqrt(np.maximum(variances, 0.0))

    def trip_errors(self) -> Floats:
        """By period and pair, the posterior standard deviation of the logarithm of the trips."""
        strength, directions = self._spectrum
        learnt, spread = strength**2 / (1 + strength**2), self.fit.survey.prior_spread
        errors = []
        for period in self._periods:
            own = directions[:, period.demand]
            explained = learnt @ (LEVEL_SPREAD * own[:, :1] + spread * own[:, 1:]) ** 2
            errors.append(np.sqrt(np.maximum(LEVEL_SPREAD**2 + spread**2 - explained, 0.0)))
        return np.array(errors)

    def directions(self) -> tuple[int, int]:
        """Of the demand: how many the readings see, and in how many they outweigh the prior."""
        strength = linalg.svdvals(self._root[:, np.concatenate([p.demand for p in self._periods])])
        return int((strength > 1e-9 * strength.max()).sum()), int((strength > 1).sum())

    def _from_log_trips(self, slopes: Floats) -> Floats:
        level = LEVEL_SPREAD * slopes.sum(axis=-1, keepdims=True)
        return np.concatenate([level, self.fit.survey.prior_spread * slopes], axis=-1)

    def _on_demand(self, by_log_trips: Floats) -> Floats:
        gradient = np.zeros(self._size)
        for period, own in zip(self._periods, by_log_trips, strict=True):
            gradient[period.demand] = self._from_log_trips(own)
        return gradient

    @cached_property
    def _site_response(self) -> Floats:
        """The expected readings' derivatives."""
        readings = self.fit.survey.readings
        response = np.zeros((readings.n_sites, self._size))
        for number, period in enumerate(self._periods):
            sites = np.flatnonzero(readings.site_period == number)
            response[np.ix_(sites, period.columns)] = period.response[readings.site_link[sites]]
        response *= self.fit.log_slope[:, None]
        response[:, 0] -= self._demand_unit / 2
        return response

    @cached_property
    def _root(self) -> Floats:
        values, vectors = linalg.eigh(self.fit.site_information)
        return (vectors * np.sqrt(np.maximum(values, 0.0))).T @ self._site_response

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        return linalg.svd(self._root, full_matrices=False)[1:]
