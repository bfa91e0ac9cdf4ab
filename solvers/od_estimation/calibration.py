"""What the program takes as known: noise levels, outliers, and where it is linearised.

The prior's errors multiply. Each round linearises them at the last estimate, as Gauss and Newton
would, learns the variances again, and looks for outliers afresh.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, sum_by
from wardrop.data.errors import InputError
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.od_estimation.program import Grouping, Program
from wardrop.solvers.od_estimation import noise
from wardrop.solvers.od_estimation.covariance import by_grouping_and_duration
from wardrop.solvers.od_estimation.loading import Loading
from wardrop.solvers.od_estimation.outliers import discount_outliers
from wardrop.solvers.od_estimation.posterior import Posterior
from wardrop.solvers.od_estimation.prior import drift_age, groupings_of, positive_prior

EARLIER = 0.5
"""The flows before the period, as a share of its first: expected, and their standard deviation."""
_DEFAULTS = {
    "scatter": 0.02,
    "bias": 1e-3,
    "link, relative": 5e-4,
    "link, Poisson": 1e-4,
    "inflow, relative": 1e-4,
    "inflow, Poisson": 1e-4,
    "exit, relative": 3e-4,
    "exit, Poisson": 3e-4,
    "shares, relative": 3e-3,
    "shares, binomial": 1e-3,
    "earlier traffic": 0.01,
}
_DAMPING, _CEILING, _FEW_COUNTS, _CERTAIN = 0.5, 1.5, 50, 1e-3
_ROUTE_VARIANCE, _TIMING_VARIANCE = 0.6, 0.3
_SMALL, _LEAST_ERROR, _FITTING_STEPS, _LONGEST_STEP = 0.01, 1e-4, 10, 1.0


class Calibration:
    def __init__(self, evidence: Evidence, loading: Loading) -> None:
        self.evidence, self._age = evidence, drift_age(evidence)
        self.groupings, self.variances = groupings_of(evidence), dict(_DEFAULTS)
        self._defaults = self._learnt()
        self.extra: Floats = np.zeros(len(evidence.counts))
        """By count, the variance that is added to an outlier's."""
        self._sample = noise.sample_of(evidence.counts)
        self.prior, self._log_ratio = _fitted_roughly(evidence, loading)
        self.flows = self.prior * np.exp(self._log_ratio)
        self._rounds = 0
        shares = evidence.counts.summation @ loading.within
        self._most = self._defaults * _ceilings(self.groupings, shares, self.flows)

    def improve(self, loading: Loading) -> Floats:
        """One round. It returns the flows, for which q >= 0 is imposed only by cutting them off."""
        if self._rounds:
            self._learn(loading)
        self._rounds += 1
        self.extra = np.zeros_like(self.extra)
        posterior = Posterior(program := self.program(loading))
        variance = program.count_deviation**2
        self.extra = discount_outliers(posterior.precision, posterior.innovation, variance)
        price = program.shares.T @ (posterior.precision @ posterior.innovation)
        step = posterior.covariance.relative_errors(price) - self._log_ratio
        flows = np.maximum(program.mean + posterior.covariance.times(price), 0.0)
        self._log_ratio = self._log_ratio + _DAMPING * np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        self.flows = flows
        return flows

    def program(self, loading: Loading) -> Program:
        counts, size = self.evidence.counts, self.prior * np.exp(self._log_ratio)
        shares, earlier, parts, bias = self._count_parts(loading)
        variance = sum(self.variances[name] * part for name, part in parts.items())
        systematic = sparse.hstack(
            [bias * np.sqrt(self.variances["bias"]), EARLIER * earlier[:, np.newaxis]], format="csc"
        )
        names = np.array([*("bias of " + counts.detector_names.unique()), "earlier traffic"])
        systematic.eliminate_zeros()
        matters = np.flatnonzero(np.diff(systematic.indptr))
        return Program(
            mean=size * (1 - self._log_ratio),
            size=size,
            scatter=np.sqrt(self.variances["scatter"] * self._poisson(size)),
            groupings=self.groupings,
            age=self._age,
            shares=shares,
            counts=counts.value - EARLIER * earlier,
            count_deviation=np.sqrt(variance + self._known_variance(loading, shares)),
            systematic=systematic[:, matters].tocsr(),
            systematic_names=names[matters].tolist(),
        )

    def _poisson(self, size: Floats) -> Floats:
        """A variance in proportion to the mean. The mean flow stands for the unit."""
        return self.prior.mean() * (size + _SMALL**2 * self.prior.mean())

    def _known_variance(self, loading: Loading, shares: sparse.csr_array) -> Floats:
        """What is not learnt. A count that no flow passes is all error.

        An error in a route's share recurs at each of its detectors and in each interval. It enters
        as an independent error, made wider for that, which the likelihood would shrink to nothing.
        """
        counts, expected = self.evidence.counts, shares @ self.flows
        stated = np.nan_to_num(counts.table["standard_error"].to_numpy(dtype=float))
        least = _LEAST_ERROR * (expected + self.prior.mean())
        unexplained = np.where(shares.sum(axis=1) > 0, 0.0, counts.value)
        n_detectors = counts.detector.max() + 1
        of_routes = _ROUTE_VARIANCE * expected.mean() * self._with_other_routes(loading, shares)
        of_shares = (
            (of_routes + self._of_timing(shares)) * n_detectors / (n_detectors + _FEW_COUNTS)
        )
        return stated**2 + least**2 + unexplained**2 + of_shares + self.extra

    def _of_timing(self, shares: sparse.csr_array) -> Floats | float:
        """A flow that rises or falls does not set out evenly, which also recurs along its route."""
        if self.evidence.shape[0] == 1:
            return 0.0
        change = np.abs(np.gradient(self.flows.reshape(self.evidence.shape), axis=0)).ravel()
        return _TIMING_VARIANCE * (_split(shares).sqrt() @ change) ** 2

    def _with_other_routes(self, loading: Loading, shares: sparse.csr_array) -> Floats:
        """By count, its flow, with each pair's weighted by the share that avoids the detector."""
        counts, entries = self.evidence.counts, shares.tocoo()
        seen = counts.in_every_interval @ loading.within
        seen.sum_duplicates()
        avoiding = np.maximum(1 - seen[counts.detector[entries.row], entries.col], 0.0)
        flow = sum_by(entries.row, entries.data * avoiding * self.flows[entries.col], len(counts))
        return flow * counts.table["kind"].isin(["link", "detector"]).to_numpy()

    def _count_parts(
        self, loading: Loading
    ) -> tuple[sparse.csr_array, Floats, dict[str, Floats], sparse.csr_array]:
        """The shares, the earlier traffic, the parts of the counts' variances, and their bias."""
        counts, flows = self.evidence.counts, self.flows
        shares = counts.summation @ loading.within
        earlier = counts.summation @ (loading.earlier @ flows)
        typical = float((shares @ self.prior).mean())
        expected = shares @ flows + _SMALL * typical
        named = counts.table["kind"].replace("detector", "link")
        kind = named.where(counts.table["standard_error"].isna(), "").to_numpy()
        parts = {}
        for name in ("link", "inflow", "exit"):
            parts[f"{name}, relative"] = (kind == name) * expected**2
            parts[f"{name}, Poisson"] = (kind == name) * expected * typical
        split = _split(shares)
        parts["shares, relative"] = (split.sqrt() @ flows) ** 2
        parts["shares, binomial"] = split @ flows * typical
        parts["earlier traffic"] = earlier**2
        repeats = (kind == "link") & (np.bincount(counts.detector)[counts.detector] > 1)
        bias = sparse.csr_array(
            (
                repeats * np.sqrt((expected + counts.value * (self.extra == 0)) / 2 * typical),
                (np.arange(len(counts)), counts.detector),
            )
        )
        return shares, earlier, parts, bias

    def _learnt(self) -> Floats:
        of_prior = np.concatenate([g.variances[g.variances > 0] for g in self.groupings])
        return np.r_[of_prior[1:], list(self.variances.values())]

    def _learn(self, loading: Loading) -> None:
        """All variances but the first, that of the level, which stays wide."""
        program, rows = self.program(loading), self._sample
        shares, earlier, own, bias = self._count_parts(loading)
        level, *parts = by_grouping_and_duration(program, shares[rows])
        for factor in (shares[rows] * np.sqrt(self._poisson(program.size)), bias[rows]):
            parts.append((factor @ factor.T).toarray())
        parts += [part[rows] for part in own.values()]
        known = self.groupings[0].variances[0] * level + np.diag(
            self._known_variance(loading, shares)[rows]
        )
        known += EARLIER**2 * np.outer(earlier[rows], earlier[rows])
        innovation = (program.counts - shares @ program.mean)[rows]
        found = noise.likelier_variances(
            parts, known, innovation, self._learnt(), self._defaults, self._most
        )
        table = np.array([grouping.variances for grouping in self.groupings])
        table[table > 0] = np.r_[table[0, 0], found[: -len(self.variances)]]
        self.groupings = [
            replace(g, variances=v) for g, v in zip(self.groupings, table, strict=True)
        ]
        self.variances = dict(zip(self.variances, found[-len(self.variances) :], strict=True))


def _split(shares: sparse.csr_array) -> sparse.csr_array:
    """The variance of whether one vehicle of a flow is counted."""
    split = shares.copy()
    split.data = split.data % 1 * (1 - split.data % 1)
    return split


def _ceilings(groupings: list[Grouping], shares: sparse.csr_array, flows: Floats) -> Floats:
    """How many times its default each learnt variance may be.

    To many counts, errors in the route shares look like errors of single pairs. Left free, the
    likelihood would let the OD flows take them up.
    """
    are_certain = (_split(shares) @ flows).sum() <= _CERTAIN * (shares @ flows).sum()
    most = np.inf if are_certain else _CEILING + _FEW_COUNTS / shares.shape[0]
    is_held = [g.name in ("pair", "distance") for g in groupings for v in g.variances if v > 0]
    return np.where([*is_held[1:], *[False] * len(_DEFAULTS)], most, np.inf)


def earlier_share(posterior: Posterior) -> float:
    """The estimate of the flows before the period, as a share of its first."""
    errors = posterior.program.systematic.T @ posterior.optimum.count_price
    by_name = dict(zip(posterior.program.systematic_names, errors, strict=True))
    return max(EARLIER * (1 + by_name.get("earlier traffic", 0.0)), 0.0)


def _fitted_roughly(evidence: Evidence, loading: Loading) -> tuple[Floats, Floats]:
    """The prior at the level of the counts, and the logs of factors that bring it near them."""
    counts, prior = evidence.counts.value, positive_prior(evidence)
    shares = evidence.counts.summation @ (loading.within + EARLIER * loading.earlier)
    expected = shares @ prior
    if not (seen := (expected > 0) & (counts > 0)).any():
        raise InputError(
            "No route passes a detector that counted anything, so there is no estimate. Check the "
            "counted links, the pairs, and that times are in minutes."
        )
    weights = np.sqrt(expected[seen])
    ratios = counts[seen] / expected[seen]
    prior = prior * np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf")
    log_ratio, small = np.zeros(len(prior)), _SMALL * (shares @ prior).mean()
    for _ in range(_FITTING_STEPS):
        misfit = np.log((counts + small) / (shares @ (prior * np.exp(log_ratio)) + small))
        step = shares.T @ np.clip(misfit, -0.5, 0.5) / np.maximum(shares.sum(axis=0), 1.0)
        log_ratio += step
    return prior, log_ratio
