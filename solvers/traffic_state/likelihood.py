"""The likelihood of many days' readings, with the priors, and its derivatives.

A day's errors e have the covariance sigma^2 11' + diag(R), which needs no matrix to invert.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from wardrop.data.arrays import Flags, Floats, sum_by
from wardrop.data.estimation.daily import LEVEL_SPREAD, SOURCES, USUAL_VARIANCE, State, Survey


@dataclass(frozen=True, eq=False)
class Fit:
    """How well a state explains the readings. It need not be an equilibrium."""

    survey: Survey
    state: State

    @cached_property
    def objective(self) -> float:
        """Minus the logarithm of likelihood times priors, less the priors' constants."""
        survey, variances = self.survey, self.state.variances
        ratio = variances[np.isnan(survey.known_variances)] / USUAL_VARIANCE
        priors = (
            (self._deviation**2).sum() / survey.prior_spread**2
            + (survey.levels(self.state.trips) ** 2).sum() / LEVEL_SPREAD**2
            + (1 / ratio + np.log(ratio)).sum()
        )
        return float(priors / 2 - self.log_likelihood)

    @cached_property
    def log_likelihood(self) -> float:
        twice = self.error @ self._pull + np.log(self._damping).sum() - np.log(self._weight).sum()
        return float(-twice / 2 - self.survey.readings.constant)

    @cached_property
    def site_flow(self) -> Floats:
        readings = self.survey.readings
        return self.state.link_flow[readings.site_period, readings.site_link]

    @cached_property
    def error(self) -> Floats:
        """By reading, its logarithm less the one expected."""
        readings, flow = self.survey.readings, self.site_flow
        above = np.maximum(flow, readings.low_flow)
        expected = np.log(above) + (flow - above) / above - self.state.variances[0] / 2
        return readings.log_flow - expected[readings.site]

    @cached_property
    def day_effect(self) -> Floats:
        """By day, the likeliest logarithm of its demand over the median day's."""
        return self.state.variances[0] * self._by_day(self.error * self._weight) / self._damping

    @property
    def log_slope(self) -> Floats:
        """By site, the derivative of the expected reading by the flow."""
        return 1 / np.maximum(self.site_flow, self.survey.readings.low_flow)

    @property
    def by_site(self) -> Floats:
        """The objective's gradient by each site's expected reading."""
        readings = self.survey.readings
        return -sum_by(readings.site, self._pull, readings.n_sites)

    @property
    def by_log_trips(self) -> Floats:
        """Its gradient at fixed link flows, as is the next."""
        return self._deviation / self.survey.prior_spread**2

    @property
    def by_log_variances(self) -> Floats:
        variances, weight, day = self.state.variances, self._weight, self.survey.readings.day
        by_noise = weight - variances[0] * weight**2 / self._damping[day] - self._pull**2
        twice, pull = by_noise @ self._noise_terms[1], self._by_day(self._pull)
        twice[0] = (self._by_day(weight) / self._damping - pull**2 + pull).sum()
        prior = 1 - USUAL_VARIANCE / np.where(variances > 0, variances, 1.0)
        return (variances * twice + prior) / 2

    @property
    def site_information(self) -> Floats:
        """The objective's Hessian by the sites' expected readings."""
        readings = self.survey.readings
        weights = sparse.csr_array((self._weight, (readings.day, readings.site))).toarray()
        shared = weights.T @ (weights * (self.state.variances[0] / self._damping)[:, None])
        return np.diag(weights.sum(axis=0)) - shared

    @property
    def variance_information(self) -> Floats:
        """Its expected curvature by each log variance, leaving out the smaller terms."""
        shares = self._noise_terms[1] * self.state.variances * self._weight[:, None]
        twice = (shares**2).sum(axis=0)
        twice[0] = ((1 - 1 / self._damping) ** 2).sum()
        return (twice + 1) / 2

    @cached_property
    def _deviation(self) -> Floats:
        trips = self.state.trips
        return np.log(trips / self.survey.prior.trips) - self.survey.levels(trips)[:, None]

    @cached_property
    def _noise_terms(self) -> tuple[Floats, Floats]:
        readings = self.survey.readings
        fixed, factors = readings.noise_terms(self.survey.capacity_variance)
        return fixed[readings.gauge], factors[readings.gauge]

    @cached_property
    def _weight(self) -> Floats:
        fixed, factors = self._noise_terms
        return 1 / (fixed + factors @ self.state.variances)

    @cached_property
    def _damping(self) -> Floats:
        return 1 + self.state.variances[0] * self._by_day(self._weight)

    @cached_property
    def _pull(self) -> Floats:
        """The inverse covariance times the errors."""
        return (self.error - self.day_effect[self.survey.readings.day]) * self._weight

    def _by_day(self, terms: Floats) -> Floats:
        readings = self.survey.readings
        return sum_by(readings.day, terms, len(readings.day_ids))


def with_best_noise(survey: Survey, state: State) -> State:
    """Unlike the variance of demand, the noise leaves the equilibrium as it is."""
    is_noise = np.array(SOURCES) != "demand"
    return with_best_variances(survey, state, np.isnan(survey.known_variances) & is_noise)


def with_best_variances(survey: Survey, state: State, free: Flags) -> State:
    """The state with the likeliest of the `free` variances, at its own link flows."""

    def changed(logs: Floats) -> State:
        variances = state.variances.copy()
        variances[free] = np.exp(logs)
        return replace(state, variances=variances)

    def objective(logs: Floats) -> tuple[float, Floats]:
        fit = Fit(survey, changed(logs))
        return fit.objective, fit.by_log_variances[free]

    if not free.any():
        return state
    start, bounds = np.log(state.variances[free]), [(-30.0, 5.0)] * int(free.sum())
    options = {"ftol": 0.0, "gtol": 1e-8}
    return changed(optimize.minimize(objective, start, jac=True, bounds=bounds, options=options).x)
