"""What a window's counts say when flows may be negative: a Gaussian, found by linear algebra.

It gives the error bars, the noise levels and the next arrival cost, and it checks the solver.
"""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from wardrop.data.arrays import Flags, Floats, sum_by
from wardrop.solvers.dynamic_od.horizon.noise import SOURCES
from wardrop.solvers.dynamic_od.horizon.passing import Passing
from wardrop.solvers.dynamic_od.horizon.prior import Prior, split_covariance

_LEAST_VARIANCE = 0.02
_EMPTY = 1e-4
_LARGE_COUNT = 200.0
"""Above this, a detector's errors grow in proportion to its count."""
_NEGLIGIBLE = 0.1
"""Of a count's own error: what it shares with another is dropped below this, for sparsity."""
_OUTLIER, _MOST_OUTLIERS = 5.0, 8
_DEAD, _FEW, _NO_TRUST = 4.0, 5.0, 1e7
"""Zeros that fall this many standard deviations and vehicles short get this variance."""
_LENIENCE = 30.0
"""Detectors are tested as if flows varied this much more: a poor prior is not their fault."""


def _gram(effects: Floats, variance: Floats) -> Floats:
    scaled = (effects * np.sqrt(variance)).reshape(len(effects), variance.size)
    return scaled @ scaled.T


class Posterior:
    def __init__(self, prior: Prior, passing: Passing) -> None:
        self.prior, self.passing = prior, passing
        cohorts, weights = prior.memory.cohorts, passing.weights
        self.counted = cohorts.counts[passing.cohort, passing.place]
        self.expected = self.counts_of(prior.typical_route_flow)
        self.innovation = self.counted - self.counts_of(prior.mean)
        self.outlier_variance = cohorts.outlier_variance[passing.cohort, passing.place]

        self.by_pair = prior.pairs.total(weights * prior.share)
        self.by_first_split = np.einsum("n,nw,cnw->cw", prior.kept, prior.inflow, self.by_pair)
        swaps = prior.pairs.centred(weights, prior.route_mobility)
        self.earlier_by_habit = (swaps * prior.pull)[:, : prior.first].sum(axis=1)
        shift = prior.typical_flow[:, prior.pairs.group] * cohorts.shift
        self._by_shift = prior.pairs.total(np.einsum("cnk,nk->ck", weights, shift))
        self._sources, inside, errors = self._covariances(swaps)
        self._arrival = (
            self.by_first_split @ prior.memory.arrival_covariance @ self.by_first_split.T
        )
        self._lenient = np.linalg.inv(_LENIENCE * (self._arrival + inside) + errors)
        errors += np.diag(self._new_outlier_variance())
        factor = np.linalg.cholesky(errors)
        self.error_factor = factor * (np.abs(factor) >= _NEGLIGIBLE * factor.diagonal()[:, None])
        self._noise = inside + self.error_factor @ self.error_factor.T
        self.precision = np.linalg.inv(self._arrival + self._noise)
        self.weighted_innovation = self.precision @ self.innovation

    def counts_of(self, route_flow: Floats) -> Floats:
        return np.tensordot(self.passing.weights, route_flow)

    def _covariances(self, swaps: Floats) -> tuple[dict[str, Floats], Floats, Floats]:
        """Of the counts: by source; from the program's variables; and from all else."""
        prior, passing, noise = self.prior, self.passing, self.prior.noise
        moves = prior.origins.centred(self.by_pair, prior.typical_split)
        entries = prior.origins.total(self.by_pair * prior.typical_split)
        swaps = swaps[..., prior.has_choice]
        by_cohort = {
            "chance": (moves, prior.chance),
            "surge": (moves, prior.surge),
            "route_scatter": (swaps, prior.route_variance[:, prior.has_choice]),
            "uncounted": (entries, prior.memory.cohorts.inflow_variance),
        }
        before, within = (
            {name: _gram(effect[:, part], size[part]) for name, (effect, size) in by_cohort.items()}
            for part in (slice(prior.first), slice(prior.first, None))
        )
        by_split = prior.origins.centred(self.by_pair, prior.mobility) * prior.inflow
        drifts = prior.carried.T[prior.first :] @ by_split
        habits = (swaps * prior.pull[:, prior.has_choice]).sum(axis=1)
        within["drift"] = _gram(
            drifts, np.outer(prior.drift_size[prior.first :], prior.drift_shape)
        )
        within["route_habit"] = _gram(habits, prior.habit_variance[prior.has_choice])

        same_place = np.equal.outer(passing.place, passing.place)
        apart = np.abs(np.subtract.outer(passing.cohort, passing.cohort))
        # A vehicle that is counted late is missing from one count and added to the next.
        late = same_place * (2.0 * (apart == 0) - (apart == 1))
        misplaced, size = np.sqrt(passing.under_way.clip(0)), np.maximum(self.expected, 1.0)
        bias = size * np.sqrt(noise.bias[passing.place])
        shift = self._by_shift.sum(axis=1)
        before |= {
            "conformity": np.outer(shift, shift)
            / (prior.memory.freedom[SOURCES.index("conformity")] + 10),
            "nonconformity": noise["nonconformity"] * self._by_shift @ self._by_shift.T,
            "timing": noise["timing"] * passing.timing,
            "travel_time": noise["travel_time"] * late * np.outer(misplaced, misplaced),
            "miscount": noise["miscount"] * np.diag(size * (1 + size / _LARGE_COUNT)),
            "bias": same_place * np.outer(bias, bias),
            "rest": np.diag(_LEAST_VARIANCE + passing.unknown**2 + self.outlier_variance),
        }
        zero: Floats = np.zeros_like(passing.timing)
        sources: dict[str, Floats] = {
            name: before.get(name, zero) + within.get(name, zero) for name in before | within
        }
        return sources, sum(within.values(), zero), sum(before.values(), zero)

    def _new_outlier_variance(self) -> Floats:
        """Widen the error of any new count that all the others make incredible."""
        before, is_new = (
            self.outlier_variance.copy(),
            self.passing.cohort == len(self.prior.inflow) - 1,
        )
        # A run of zeros is the first suspect, where its neighbours could be blamed as well.
        for place in self.passing.place[is_new & (self.counted == 0)]:
            zeros = np.flatnonzero((self.passing.place == place) & (self.counted == 0))
            pull, precision = self._lenient[zeros] @ self.innovation, self._lenient[zeros][:, zeros]
            least = max(_DEAD * np.sqrt(precision.sum()), _FEW * precision.sum())
            if -pull.sum() > least or self._is_dead[zeros].any():
                for count in zeros[~self._is_dead[zeros]]:
                    self._widen(count, _NO_TRUST)
        for _ in range(min(_MOST_OUTLIERS, is_new.sum())):
            score = is_new * (self._lenient @ self.innovation) ** 2 / self._lenient.diagonal()
            if score[worst := np.argmax(score)] <= _OUTLIER**2 * 1.01:
                break
            self._widen(worst, (score[worst] / _OUTLIER**2 - 1) / self._lenient[worst, worst])
        return self.outlier_variance - before

    @property
    def _is_dead(self) -> Flags:
        return (self.counted == 0) & (self.outlier_variance >= _NO_TRUST)

    def _widen(self, count: np.integer, variance: float) -> None:
        column = self._lenient[count]
        self._lenient -= np.outer(column, column) * variance / (1 + variance * column[count])
        self.outlier_variance[count] += variance

    def most_likely(self, force: Floats) -> tuple[Floats, float]:
        """The route flows, if each vehicle added `force` to the log-likelihood; the deviance."""
        prior, moved = self.prior, self.prior.of_route_flows(force)
        seen = self.counts_of(moved)
        weighted = self.weighted_innovation - self.precision @ seen
        pull = force + np.tensordot(weighted, self.passing.weights, 1)
        deviance = (self.innovation + seen) @ weighted + np.vdot(force, moved)
        return prior.mean + prior.of_route_flows(pull), float(deviance)

    def force_towards(self, route_flow: Floats, is_open: Flags, size: Floats) -> Floats:
        """The force on empty routes, not negative, under which these flows are nearest to the most
        likely. Only the open ones count, each relative to its `size`."""
        force = np.zeros_like(route_flow)
        free, effects = self.most_likely(force)[0], []
        empty = np.flatnonzero(is_open & (route_flow <= _EMPTY * size))
        for cell in empty:
            force.flat[cell] = 1.0
            effects.append(((self.most_likely(force)[0] - free) / size)[is_open])
            force.flat[cell] = 0.0
        if effects:
            force.flat[empty] = nnls(np.array(effects).T, ((route_flow - free) / size)[is_open])[0]
        return force

    @cached_property
    def variances(self) -> tuple[Floats, Floats]:
        """Of the splits and of the OD flows, by interval of the window and pair."""
        prior, first = self.prior, self.prior.first
        covariances = (
            prior.of_splits(prior.inflow * self.by_pair),
            prior.of_od_flows(self.by_pair),
        )
        splits, flows = (
            (
                before[first:]
                - (np.tensordot(self.precision, part[:, first:], 1) * part[:, first:]).sum(axis=0)
            ).clip(0)
            for before, part in zip(prior.variances(), covariances, strict=True)
        )
        return splits, flows

    def excesses(self) -> tuple[Floats, Floats]:
        """Each count less what the other detectors make of it; and, for its detector, the share
        by which it overcounts in this window, or 0 if chance could explain that."""
        place = self.passing.place
        # By blocks, one for each detector.
        covariance = np.linalg.inv(self._lenient * np.equal.outer(place, place))
        excess = covariance @ (self._lenient @ self.innovation)
        implied = np.maximum(self.counted - excess, 1.0)
        distrust = self._sources["bias"] + np.diag(self.outlier_variance)
        weights = np.linalg.solve(covariance - distrust, implied)
        score, information = (np.bincount(place, weights * x)[place] for x in (excess, implied))
        is_clear = (score**2 > _OUTLIER**2 * information) & (information > 0)
        bias = np.divide(score, information, out=np.zeros(len(place)), where=is_clear)
        return excess, np.where(self._is_dead & (excess < -_FEW), -1.0, bias)

    def noise_evidence(self) -> tuple[Floats, Floats]:
        """By source: this window's sum of squares, and its degrees of freedom."""
        weighted, lenient, noise = (
            self.weighted_innovation,
            self._lenient @ self.innovation,
            self.prior.noise,
        )
        parts = [self._sources[name] for name in SOURCES]
        bias, place, n_places = self._sources["bias"], self.passing.place, len(noise.bias)
        scatter = np.r_[
            [weighted @ part @ weighted for part in parts],
            sum_by(place, lenient * (bias @ lenient), n_places),
        ]
        freedom = np.r_[
            [np.vdot(self.precision, part) for part in parts],
            sum_by(place, (self._lenient * bias).sum(axis=1), n_places),
        ]
        scatter *= noise.levels
        shift, at = self._by_shift.sum(axis=1), SOURCES.index("conformity")
        freedom[at] = shift @ self.precision @ shift
        scatter[at] = shift @ weighted + freedom[at] * noise["conformity"]
        return scatter, freedom

    def arrival_at(self, first: int) -> tuple[Floats, Floats]:
        """The mean and covariance of a later cohort's splits, under the counts made before it.

        Those enter given the later counts, whose errors they share, so that none weighs twice.
        """
        prior, memory = self.prior, self.prior.memory
        leaving = self.passing.cohort < first
        factor = np.linalg.cholesky(self._noise)
        both = np.c_[self.by_first_split, self.innovation]
        both = linalg.solve_triangular(factor, both, lower=True, check_finite=False)[leaving]
        response, innovation = both[:, :-1], both[:, -1]
        shared = response @ memory.arrival_covariance
        gain = np.linalg.solve(shared @ response.T + np.eye(len(shared)), shared).T
        mean, covariance = (
            memory.arrival + gain @ innovation,
            memory.arrival_covariance - gain @ shared,
        )
        kept = prior.kept[first]
        renewed = (1 - kept**2) * split_covariance(prior.site, prior.typical_split)
        covariance = kept**2 * (covariance + covariance.T) / 2 + renewed
        return prior.usual + kept * (mean - prior.usual), covariance
