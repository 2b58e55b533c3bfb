"""The counts of a later wave, when the earlier ones stay in the estimate.

A comparison's variance is then 1 / (known + 1 / V), where V is that of the new wave alone. That is
concave in V, so its tangent at the fractional optimum is an ordinary problem with other weights,
and whole numbers that meet a goal on the tangent meet it in truth.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twna import waves
from twna._checks import Floats
from twna.allocation import OVERSPEND, SLACK
from twna.experiment.counts import Problem, Solution
from twna.experiment.noise import Noise
from twna.limits import Limits, is_tie

HALVINGS = 44  # of a range of e^120, which leaves eleven digits


@dataclass(frozen=True, eq=False)
class NextWave(Problem):
    """`limits` are those of the whole study. `earlier` holds each wave's units by cell."""

    earlier: Floats

    @property
    def earlier_waves(self) -> Floats:
        return self.earlier

    def _plain(self, variance: Floats) -> Floats:
        """Undo the weighting."""
        return variance / self.weighted(np.ones(variance.shape)) ** 2

    def variances(self, variance: Floats, n: Floats) -> Floats:
        each = self.contrast_variances(self._plain(variance), n).mean(axis=0)
        return np.where(np.isnan(each), 1e200, each) * ~self.target.idle

    @cached_property
    def left(self) -> Limits:
        """What the limits leave. A group that must take part has a floor; any other has none."""
        whole, used = self.limits, self.used
        lower, upper = np.maximum(whole.lower - used, 0), whole.upper - used
        least, most = whole.least - used.sum(axis=0), whole.most - used.sum(axis=0)
        needed = lower.any(axis=0) | (least > 0) | ~self.earlier.all(axis=1).any(axis=0)
        lower = np.maximum(lower, waves.LEAST)
        least = np.maximum(least, lower.sum(axis=0))
        fits = (lower <= upper).all(axis=0) & (least <= most)
        if (stuck := needed & ~fits & ~self.target.idle).any():
            raise ValueError(
                "the caps or the roster leave too few units for "
                f"{self.target.groups.named(stuck)}, which must be in this wave. It needs "
                f"{waves.LEAST} in each arm, or its floor"
            )
        parts = lower * (needed & fits), np.where(fits, upper, 0), least * (needed & fits)
        return Limits(whole.cost, *parts, np.where(fits, most, 0))

    def _among(self, joins: np.ndarray) -> Limits:
        """The limits of a wave in which these groups take part, and no others."""
        left = self.left
        lower = np.maximum(left.lower, waves.LEAST) * joins
        upper, most = np.where(joins, left.upper, 0), np.where(joins, left.most, 0)
        return Limits(left.cost, lower, upper, np.maximum(left.least, lower.sum(axis=0)), most)

    def solve(self, noise: Noise) -> Solution:
        scale = self.weighted(noise.scale)
        variance = scale**2
        if self.effect is None:
            self._refuse_impossible(variance, self.left)
            mix = self._least_favourable(scale, self.budget)
            n, limits, weights = self._top_up(mix, variance)
        else:
            n, limits = self._detect_more(noise, self.effect)
            mix = self._least_favourable(scale, limits.spend(n))
            alike = is_tie(*variance[:2]) & is_tie(*self.used[:2])
            weights = variance * alike * (noise.rate is None)
        n, odd_unit = limits.with_ties_shared(weights, n, across=False)
        self._audit(n, variance, limits)
        return Solution(n.astype(np.int64), mix, 0, odd_unit)

    def _fractional(
        self, mix: Floats, variance: Floats, money: float | None, limits: Limits | None = None
    ) -> Floats:
        """Each cell grows until its next unit is worth the common price.

        With `limits`, a precision is met under every mix that the target allows.
        """
        unit = variance / variance.max()
        low, high = (limits or self.left).bounds(unit)
        plain, cost = self._plain(unit), self.limits.cost / self.limits.cost.min()
        known = self.known(plain)

        def at(level: float) -> Floats:
            afresh = np.exp(level) * np.sqrt(mix * unit / cost)  # if nothing were known

            def beside(controls: Floats) -> Floats:
                """The best counts that have these controls."""
                controls = np.clip(controls, low[0], high[0])
                dilution = 1 + known * plain[0] / np.maximum(controls, 1e-100)
                treated = np.clip((afresh[1:] - known * plain[1:]) / dilution, low[1:], high[1:])
                return np.vstack([controls, treated])

            below, above = np.full(len(mix), -60.0), np.full(len(mix), 60.0)
            for _ in range(HALVINGS):
                size = np.exp(middle := (below + above) / 2)
                short = size**2 < afresh[0] ** 2 * _slopes(known, plain, beside(size))[0]
                below, above = np.where(short, middle, below), np.where(short, above, middle)
            return beside(np.exp(below) * (below > -60))

        def enough(n: Floats) -> bool:
            if money is not None:
                return self.limits.spend(n) > money
            each, goal = self.variances(variance, n), (self.precision or 0) ** 2
            return (self.target.worst(each) if limits else float(mix @ each)) <= goal

        below, above = -60.0, 60.0
        for _ in range(HALVINGS):
            level = (below + above) / 2
            below, above = (below, level) if enough(at(level)) else (level, above)
        return at(above if money is None else below)

    def _top_up(self, mix: Floats, variance: Floats) -> tuple[Floats, Limits, Floats]:
        """The counts for a budget or a precision, with the limits and weights that gave them."""
        limits = self._among(self._joining(mix, variance))
        if not limits.most.any():
            return limits.lower, limits, 0 * variance
        ideal = self._fractional(mix, variance, self.budget, limits)
        each, plain = self.variances(variance, ideal), self._plain(variance)
        weights = mix * _slopes(self.known(plain), plain, ideal) * variance * (limits.most > 0)
        goal = np.sum(weights / np.maximum(ideal, 1)) * SLACK
        if self.precision is not None and self.target.kind == "shares":
            goal += max(self.precision**2 - float(mix @ each), 0.0)
        precision = None if self.precision is None else np.sqrt(goal)
        n, _ = replace(self, limits=limits, precision=precision)._whole(weights)
        if self.target.worst(self.variances(variance, n)) > (self.precision or np.inf) ** 2 * SLACK:
            n = np.ceil(ideal)
        return n, limits, weights

    def _joining(self, mix: Floats, variance: Floats) -> np.ndarray:
        """The groups that are short of units, as far as the budget can give each its least."""
        left = self.left
        size = self._fractional(mix, variance, self.budget, left).sum(axis=0)
        needed, wanted = left.least > 0, size > 1e-6
        if self.budget is None:
            return needed | wanted
        order = np.lexsort((-size, ~needed))
        entry = np.sum(left.cost * self._among(left.most > 0).cheapest, axis=0)
        joins = np.zeros(len(size), dtype=bool)
        joins[order] = np.cumsum(entry[order]) <= self.budget * OVERSPEND
        if wanted.any() and not (joins & wanted).any():
            raise ValueError(
                f"a budget of {self.budget:,.15g} is too small: a group that takes part in a wave "
                f"needs {waves.LEAST} units in each arm"
            )
        # A group that is owed less than half of its least is better left out, unless it is first.
        worth = (size >= waves.LEAST) | (size == size.max())
        return needed | (joins & wanted & worth)

    def _detect_more(self, noise: Noise, effect: Floats) -> tuple[Floats, Limits]:
        everyone, none = np.arange(len(effect)), np.zeros((2, len(effect)))
        so_far = [
            self._power(noise, effect, arm, everyone, none, everyone)
            for arm in range(1, len(noise.scale))
        ]
        unseen = ~self.earlier.all(axis=1).any(axis=0)
        short = ((np.min(so_far, axis=0) < self.power) | unseen) & ~self.target.idle
        limits = self._among(short | (self.left.least > 0))
        return self._detect(noise, effect, limits, short), limits


def _slopes(known: Floats, variance: Floats, n: Floats) -> Floats:
    """The part of each cell's importance that the earlier waves leave, at the new counts `n`."""
    part = variance / np.maximum(n, 1e-100)
    slope = (1 / (1 + known * (part[0] + part[1:]))) ** 2
    return np.vstack([slope.sum(axis=0) / len(slope), slope])
