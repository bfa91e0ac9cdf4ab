"""The quadratic model of the objective around a state: what is left to gain, and how sure it is.

Unknowns are in units of their prior standard deviations, so the Gauss-Newton Hessian is I + G'G,
where G has a row for each site. Their order is: the log variances; then for each period its
level, its pairs' deviations from that level, and the flows on its marginal detours.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from wardrop.data.arrays import Flags, Floats
from wardrop.data.daily import LEVEL_SPREAD, SOURCES, State, Survey, Tangent
from wardrop.solvers.likelihood import Fit
from wardrop.solvers.likelihood_tangent import flow_response, tangent_at

KINK_SHARE, KINK_TIE = 1e-5, 1e-7
"""A route with less of its pair's trips, and this near the least cost, counts as on a kink."""


@dataclass(frozen=True, eq=False)
class _Period:
    tangent: Tangent
    columns: np.ndarray
    """The unknowns that it depends on, the variance of demand first."""
    response: Floats
    """Links by those unknowns."""
    is_marginal: Flags


class Curvature:
    def __init__(self, survey: Survey, state: State) -> None:
        self.fit = Fit(survey, state)
        self._variance_unit = np.isnan(survey.known_variances) * self.fit.variance_information**-0.5
        self._demand_unit = self._variance_unit[0] * state.variances[0]
        self._periods: list[_Period] = []
        self._size = len(SOURCES)
        for period, trips in enumerate(state.trips):
            tangent = tangent_at(survey, state, period, KINK_SHARE, KINK_TIE)
            by_trips, by_variance, by_marginal = flow_response(tangent)
            response = np.column_stack(
                [
                    by_variance * self._demand_unit,
                    self._from_log_trips(by_trips * trips),
                    by_marginal * survey.typical_flow,
                ]
            )
            own = np.arange(response.shape[1] - 1)
            is_marginal = np.r_[False, own > len(trips)]
            self._periods.append(
                _Period(tangent, np.r_[0, self._size + own], response, is_marginal)
            )
            self._size += len(own)

    @property
    def kinks(self) -> int:
        return sum(int(period.is_marginal.sum()) for period in self._periods)

    def gain(self, price: Floats | None = None) -> tuple[float, Floats, Floats]:
        """A bound on how far the model can fall, and its parts by variance and by period and pair.

        On a kink, flow and cost may both rise, which takes in the moves to either side of it.
        `price` is what added constraints add to the gradient by trips.
        """
        fit = self.fit
        by_log_trips = fit.by_log_trips + (0.0 if price is None else price * fit.state.trips)
        gradient = fit.by_site @ self._site_response
        gradient[: len(SOURCES)] += fit.by_log_variances * self._variance_unit
        gradient[0] += fit.by_site.sum() * self._demand_unit / 2  # It was counted twice.
        for period, own in zip(self._periods, by_log_trips, strict=True):
            gradient[period.columns[~period.is_marginal][1:]] += self._from_log_trips(own)
        left = self._whitened(gradient[:, None])[:, 0]
        if self.kinks:
            walls = self._whitened(self._walls().T)
            walls /= np.maximum(np.linalg.norm(walls, axis=0), 1e-300)
            left -= walls @ optimize.lsq_linear(walls, left, (0, np.inf), "bvls", tol=1e-14).x
        parts = left**2 / 2
        by_pair = np.array([parts[p.columns[~p.is_marginal][2:]] for p in self._periods])
        return float(parts.sum()), parts[: len(SOURCES)], by_pair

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
            own = directions[:, period.columns[~period.is_marginal][1:]]
            explained = learnt @ (LEVEL_SPREAD * own[:, :1] + spread * own[:, 1:]) ** 2
            errors.append(np.sqrt(np.maximum(LEVEL_SPREAD**2 + spread**2 - explained, 0.0)))
        return np.array(errors)

    def directions(self) -> tuple[int, int]:
        """Of the demand: how many the readings see, and in how many they outweigh the prior."""
        columns = np.concatenate([p.columns[~p.is_marginal][1:] for p in self._periods])
        strength = linalg.svdvals(self._root[:, columns])
        return int((strength > 1e-9 * strength.max()).sum()), int((strength > 1).sum())

    def _from_log_trips(self, slopes: Floats) -> Floats:
        level = LEVEL_SPREAD * slopes.sum(axis=-1, keepdims=True)
        return np.concatenate([level, self.fit.survey.prior_spread * slopes], axis=-1)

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

    def _whitened(self, columns: Floats) -> Floats:
        """Times the inverse root of the Hessian."""
        strength, directions = self._spectrum
        shrinkage = 1 - (1 + strength**2) ** -0.5
        return columns - directions.T @ (shrinkage[:, None] * (directions @ columns))

    def _walls(self) -> Floats:
        """The gradients of the flow and of the cost of each detour on a kink. Neither may fall."""
        blocks = []
        for period in self._periods:
            tangent, own = period.tangent, period.columns[period.is_marginal]
            flow, cost = np.zeros((2, len(own), self._size))
            flow[np.arange(len(own)), own] = 1.0
            cost[:, period.columns] = (tangent.marginal * tangent.slope) @ period.response
            cost[:, 0] += tangent.marginal @ tangent.by_variance * self._demand_unit
            blocks += [flow, cost]
        return np.vstack(blocks)
