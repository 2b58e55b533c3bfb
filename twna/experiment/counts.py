"""From standard deviations to whole numbers, for a budget, a precision or an effect to detect."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from twna._checks import Floats, Ints
from twna.allocation import OVERSPEND, SLACK, shared
from twna.design import normalize
from twna.experiment.noise import Noise
from twna.inputs.target import Target
from twna.limits import SMALL, Limits, is_tie
from twna.power import (
    Power,
    cheapest_pairs,
    detectable_change,
    detectable_effect,
    event_power,
    reach_power,
    welch_multiplier,
    welch_power,
)
from twna.several_arms import reach_power_for_all
from twna.waves import precision

MOST_STEPS = 60  # towards the least favourable mix
CLOSE = 1 + 1e-4  # a mix whose risk is this near the worst will do
TRACE = 1e-6  # of its share that a group keeps, so that money the worst case cannot use reaches it


@dataclass(frozen=True, eq=False)
class Solution:
    """The counts, and the mix and the price of precision at which they are best."""

    n: Ints
    mix: Floats
    price: float
    odd_unit: bool  # one unit would serve as well in either arm, and is a control


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a plan depends on but the noise. One of budget, precision and effect is set."""

    target: Target
    limits: Limits
    budget: float | None
    precision: float | None
    effect: Floats | None
    power: float
    level: float

    def solve(self, noise: Noise) -> Solution:
        scale = self.weighted(noise.scale)
        variance = scale**2
        if self.effect is not None:
            n, price = self._detect(noise, self.effect, self.limits, ~self.target.idle), 0.0
            mix = self._least_favourable(scale, self.limits.spend(n))
            # Only equal arms are tied: the test's power hangs on more than the variance.
            weights = variance * is_tie(*variance[:2]) * (noise.rate is None)
        else:
            self._refuse_impossible(variance, self.limits)
            mix = self._least_favourable(scale, self.budget)
            n, price = self._whole(weights := mix * variance)
        across = self.effect is None and (self.budget is not None or self.target.kind == "shares")
        if self.precision is not None:
            n = self._topped_up(n, variance, mix, self.precision**2 * SLACK)
        n, odd_unit = self.limits.with_ties_shared(weights, n, across)
        self._audit(n, variance, self.limits)
        return Solution(n.astype(np.int64), mix, price, odd_unit)

    @staticmethod
    def weighted(scale: Floats) -> Floats:
        """The control is in every comparison, and each treatment in only one of them."""
        treatments = scale.shape[-2] - 1
        return scale / np.sqrt([[1], *[[treatments]] * treatments])

    @property
    def earlier_waves(self) -> Floats:
        """Each earlier wave's units by cell."""
        return np.zeros((0, *self.limits.cost.shape))

    @property
    def used(self) -> Floats:
        return self.earlier_waves.sum(axis=0)

    def known(self, variance: Floats) -> Floats:
        """A row for each treatment: the precision that the earlier waves give its estimates."""
        pairs = ([0, arm] for arm in range(1, len(variance)))
        return np.array([precision(self.earlier_waves[:, p], variance[p]).sum(0) for p in pairs])

    def worth(self, variance: Floats, n: Floats, arm: int, k: Any = slice(None)) -> Floats:
        """Counts of the control and `arm` that in one wave would be as precise as all together.

        `n` holds the new counts of those two arms, in the groups at `k`.
        """
        earlier, variance = self.earlier_waves[:, [0, arm]][..., k], variance[[0, arm]][:, k]
        if not earlier.any():
            return n
        total, known = n + earlier.sum(axis=0), precision(earlier, variance).sum(axis=0)
        together = precision(total, variance)
        return total * (known + precision(n, variance)) / np.where(together > 0, together, 1)

    def _worths(self, variance: Floats, n: Floats) -> list[Floats]:
        found = [self.worth(variance, n[[0, arm]], arm) for arm in range(1, len(n))]
        return [np.where(pair > 0, pair, np.nan) for pair in found]

    def contrast_variances(self, variance: Floats, n: Floats) -> Floats:
        """A row for each treatment: the variance of its estimate in each group, or NaN."""
        pairs = enumerate(self._worths(variance, n), start=1)
        return np.array([np.sum(variance[[0, arm]] / pair, axis=0) for arm, pair in pairs])

    def variances(self, variance: Floats, n: Floats) -> Floats:
        """Each group's part in the risk with `n` more units, from `weighted` variances."""
        return _by_group(variance, n)

    def difficulty(self, scale: Floats) -> Floats:
        # A dearer cell is harder to pin down, just as a noisier one is.
        return np.sum(scale * np.sqrt(self.limits.cost), axis=-2)

    def weights(self, scale: Floats, mix: Floats) -> Floats:
        """The cell weights for which the design minimizes sum(weights / n)."""
        if self.effect is None:
            return mix[..., None, :] * scale**2
        return (
            scale * self.difficulty(scale)[..., None, :] / self.effect**2
        ) ** 2 * ~self.target.idle

    def detectable(self, noise: Noise, n: Floats) -> Floats:
        """Each group's detectable effect: by the normal test, or for a rate by Welch's."""
        if noise.rate is None:
            se = np.sqrt(self.contrast_variances(noise.scale**2, n).max(axis=0))
            return detectable_effect(se, self.power, self.level)
        sign = np.where(noise.rate > 0.5, -1.0, 1.0) if self.effect is None else self.effect
        change = np.max(
            [
                detectable_change(pair, noise.rate, sign, self.power, self.level)
                for pair in self._worths(noise.scale**2, n)
            ],
            axis=0,
        )
        if self.effect is None:
            return change
        return np.where(self.target.idle, change, np.fmin(change, np.abs(self.effect)))

    def _refuse_impossible(self, variance: Floats, limits: Limits) -> None:
        if self.budget is not None:
            least = limits.spend(limits.cheapest)
            if least > self.budget * OVERSPEND:
                raise ValueError(
                    f"a budget of {self.budget:,.15g} is too small: two units in each arm of "
                    f"{np.count_nonzero(limits.least):,} groups, with any floors, "
                    f"cost {least:,.15g}"
                )
        elif self.precision is not None:
            best = self.target.worst(self.variances(variance, limits.fullest(variance)))
            if best > self.precision**2 * SLACK:
                raise ValueError(
                    f"no budget reaches a precision of {self.precision:g}: within the caps and the "
                    f"roster, the best is {np.sqrt(best):.4g}"
                )

    def _least_favourable(self, scale: Floats, money: float | None) -> Floats:
        """The mix against which the best plan within the limits does worst.

        With no limits a group's variance is its difficulty over the root of its share. A limit
        that binds changes that difficulty, so it is measured again until the mix settles.
        """
        mix = first = self.target.mix(self.difficulty(scale))
        if self.target.kind == "shares":
            return mix
        variance = self.variances(scale**2, self._fractional(mix, scale**2, money))
        boost, worst_harm, best, least_gap = 2.0, 0.0, mix, np.inf
        for step in range(MOST_STEPS):
            # Where a limit is divided in whole units, there may be no mix that closes the gap.
            if (gap := self.target.worst(variance) / float(mix @ variance)) < least_gap:
                best, least_gap = mix, gap
            if gap <= CLOSE:
                break
            # Groups at a limit drift slowly, so every other step tries going further.
            tilt = np.maximum((variance / variance.max()) ** (boost if step % 2 else 1), TRACE)
            tried = normalize(np.maximum(self.target.mix(tilt * np.sqrt(mix)), TRACE * first))
            n = self._fractional(tried, scale**2, money)
            harm = float(tried @ self.variances(scale**2, n)) if money else self.limits.spend(n)
            if kept := step % 2 == 0 or harm >= worst_harm:
                mix, variance, worst_harm = tried, self.variances(scale**2, n), harm
            boost = boost if step % 2 == 0 else 3 * boost if kept else max(boost / 9, 2)
        return best

    def _price(self, weights: Floats, money: float | None) -> float:
        if money is not None:
            return self.limits.prices(weights, lambda n: self.limits.spend(n) > money)[1]
        goal = (self.precision or 0) ** 2
        return self.limits.prices(weights, lambda n: _by_group(weights, n).sum() <= goal)[0]

    def _fractional(self, mix: Floats, variance: Floats, money: float | None) -> Floats:
        """The best counts if units could be split, for `money` or else for the precision."""
        weights = mix * variance
        cells = self.limits.knapsack(weights, self._price(weights, money))
        if money is None:
            money = cells.spend(cells.reach((self.precision or 0) ** 2 * SLACK))
        return shared(np.sqrt(weights / cells.cost), cells.cost, money, cells.lower, cells.upper)

    def _whole(self, weights: Floats) -> tuple[Floats, float]:
        price, goal = self._price(weights, self.budget), (self.precision or 0) ** 2 * SLACK
        cells = self.limits.knapsack(weights, price)
        n = cells.reach(goal) if self.budget is None else cells.allocate(self.budget).n * 1.0
        if np.ptp(cells.cost) > 0 and n.sum() <= SMALL and len(n) == 2:
            costs, risks, counts = self.limits.frontier(weights, self.budget or cells.spend(n))
            if self.budget is not None and risks[-1] * SLACK < cells.objective(n):
                return counts[-1], price
            if (cheaper := (risks <= goal) & (costs * SLACK < cells.spend(n))).any():
                return counts[cheaper.argmax()], price
        return n, price

    def _topped_up(self, n: Floats, variance: Floats, mix: Floats, goal: float) -> Floats:
        """Rounding leaves some groups short, and an open target may put its weight on those."""
        if self.target.worst(_by_group(variance, n)) <= goal:
            return n
        fair = _by_group(variance, self._fractional(mix, variance, None))
        fair *= min(goal / self.target.worst(fair), 1)
        fullest = self.limits.fullest(variance)
        while self.target.worst(now := _by_group(variance, n)) > goal:
            room = (n < self.limits.upper) & (n.sum(axis=0) < self.limits.most)
            if not (short := (now > fair) & room.any(axis=0)).any():
                # A capped group must then be split as well as it can be, whatever that costs.
                n, fair = np.where(room.any(axis=0), n, fullest), fair / CLOSE
                continue
            gain = room * variance / (self.limits.cost * np.maximum(n * (n + 1), 1))
            step = np.minimum(
                np.minimum(self.limits.upper - n, self.limits.most - n.sum(axis=0)), 1 + n // 1e4
            )
            n = n + step * short * (np.arange(len(n))[:, None] == gain.argmax(axis=0))
        return n

    def _power(
        self, noise: Noise, effect: Floats, arm: int, k: np.ndarray, n: Floats, i: np.ndarray
    ) -> Floats:
        """The power of Welch's test of `arm` in the groups at `k[i]`, with `n` more units."""
        n = np.maximum(self.worth(noise.scale**2, n, arm, k := k[i]), 2)
        if noise.rate is None:
            return welch_power(n, noise.scale[[0, arm]][:, k] ** 2, effect[k], self.level)
        rate = np.stack([noise.rate, noise.rate + effect])[:, k]
        return event_power(np.floor(n + 1e-9), rate, self.level)

    def _detect(self, noise: Noise, effect: Floats, limits: Limits, live: np.ndarray) -> Floats:
        """Groups with the same terms have the same answer, so each kind is solved once."""
        variance, n, arms = noise.scale**2, limits.cheapest, range(1, len(noise.scale))
        known = self.known(variance)
        base = 0 * effect if noise.rate is None else noise.rate
        terms = np.vstack([variance, effect, base, self.used, known, *vars(limits).values()])
        _, first, kind = np.unique(terms[:, live], axis=1, return_index=True, return_inverse=True)
        k = np.flatnonzero(live)[first]
        chances: list[Power] = [partial(self._power, noise, effect, arm, k) for arm in arms]
        lacking = (detectable_effect(1, self.power, self.level) / effect[k]) ** 2 - known[:, k]
        goals, own = SLACK / np.maximum(lacking, 1e-300), limits.of(k)
        if len(arms) > 1:
            found = reach_power_for_all(variance[:, k], goals, own, chances, self.power)
        else:
            if noise.rate is not None:
                # The power of a test on counts is jagged. Add to both arms, and chase no peak.
                normal = cheapest_pairs(variance[:, k], goals[0], own)
                own = replace(
                    own, lower=np.where(1.25 * normal.sum(axis=0) < own.most, normal, own.lower)
                )
            found = reach_power(variance[:, k], goals[0], own, chances[0], self.power)
        n[:, live] = found[:, kind]
        if (beyond := ~limits.admits(n)).any():
            most = limits.fullest(self.weighted(noise.scale) ** 2)
            best = np.sqrt(self.contrast_variances(variance, most).max(axis=0))
            best *= welch_multiplier(
                np.maximum(most + self.used, 2)[:2], variance[:2], self.power, self.level
            )
            raise ValueError(
                "within the caps and the roster, the effect is too small to detect in "
                + self.target.groups.named(beyond, lambda k: f" (at best about {best[k]:.3g})")
            )
        return n

    def _audit(self, n: Floats, variance: Floats, limits: Limits) -> None:
        """The last word on every plan, by plain arithmetic that shares nothing with the solvers."""
        spent, risk = limits.spend(n), self.target.worst(self.variances(variance, n))
        kept = {
            "floors and caps": limits.admits(n).all(),
            "budget": spent <= (self.budget or np.inf) * (1 + 1e-12),
            "precision": risk <= (self.precision or np.inf) ** 2 * (1 + 1e-12),
        }
        if broken := [term for term, holds in kept.items() if not holds]:
            raise ValueError(f"no plan was found that keeps to its {broken[0]}; loosen the limits")


def _by_group(variance: Floats, n: Floats) -> Floats:
    return np.sum(variance / np.maximum(n, 1), axis=0)
