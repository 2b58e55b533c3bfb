"""The learned-partition proxy: sample by strata of a fitted effect score, report by group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from twna._checks import Floats, Ints
from twna.estimator import group_effects
from twna.sample import Sample, run_starts
from twna.scales import plugin_scales
from twna.study.binomial import inverse_moment
from twna.study.final_stage import Errors
from twna.study.populations import Finite, quantile_groups

RIDGE = 1.0  # the paper gives no penalty; this one is scikit-learn's default
BATCH = 2**16  # units handled at once, across replications


def standardized(x: Floats) -> Floats:
    """Each column less its mean, over its standard deviation if it has one."""
    return (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)


def _batches(replications: int, size: int) -> list[slice]:
    step = max(1, BATCH // size)
    return [slice(i, i + step) for i in range(0, replications, step)]


def effect_slopes(x: Floats, units: Ints, treated: np.ndarray, y: Floats) -> Floats:
    """Treated less control ridge slopes of `y` on `x[units]`, with an unpenalized intercept."""
    table = np.column_stack([np.ones(len(x)), x])
    penalty = np.diag([1e-12] + [RIDGE] * x.shape[1])  # 1e-12 keeps an empty arm solvable
    slopes = np.empty((len(y), x.shape[1]))
    for batch in _batches(len(y), y.shape[1] * table.shape[1]):
        rows, fits = table.take(units[batch], axis=0), []
        for arm in (treated[batch], ~treated[batch]):
            own = rows.swapaxes(1, 2) * arm[:, None]
            fits.append(np.linalg.solve(own @ rows + penalty, own @ y[batch, :, None]))
        slopes[batch] = (fits[0] - fits[1])[:, 1:, 0]
    return slopes


class Strata:
    """For each pilot, the frame cut into as many score quantiles as there are groups.

    Attributes
    ----------
    scale : ndarray
        The pilot's standard deviations by arm and stratum.
    sums : ndarray
        The sums of 1, d0, d1, d0² and d1² over the frame, by replication, stratum and group,
        where d is a potential outcome less its group's mean.
    """

    def __init__(self, population: Finite, pilot: Sample, units: Ints) -> None:
        self.population, self._x = population, standardized(population.x)
        (replications, _), size, groups = units.shape, len(self._x), population.groups
        treated = pilot.spread(np.array([[False], [True]]))
        self._slopes = effect_slopes(self._x, units, treated, pilot.outcome)
        self.by_place = quantile_groups(np.arange(float(size)), np.ones(groups))

        d = population.y - population.mean[:, population.group]
        self.sums = np.empty((5, replications, groups, groups))
        batches = _batches(replications, size)
        terms = np.tile(np.vstack([np.ones(size), d, d**2]), min(batches[0].stop, replications))
        in_pilot = np.empty(units.shape, dtype=int)
        for batch in batches:
            order = self.order(batch)
            each = np.arange(len(order))[:, None]
            stratum = np.empty(order.size, dtype=int)
            stratum[order + size * each] = self.by_place
            in_pilot[batch] = stratum.take(units[batch] + size * each)
            cell = (
                (stratum.reshape(order.shape) + groups * each) * groups + population.group
            ).ravel()
            for total, term in zip(self.sums, terms, strict=True):
                sums = np.bincount(cell, term[: cell.size], len(order) * groups**2)
                total[batch] = sums.reshape(-1, groups, groups)
        self.scale = plugin_scales(Sample.from_rows(in_pilot, treated, pilot.outcome, groups))

    def order(self, batch: slice) -> Ints:
        """The frame's units by ascending score. Row order breaks ties, rounding dust included."""
        score = self._slopes[batch] @ self._x.T
        score *= 2**20 / np.maximum(np.abs(score).max(axis=1, keepdims=True), 1e-9)
        bits = len(self._x).bit_length()
        key: Ints = np.rint(score).astype(np.int32 if bits <= 10 else np.int64)
        key <<= bits
        key |= np.arange(len(self._x), dtype=key.dtype)
        key.sort(axis=-1)
        return key & (2**bits - 1)


@dataclass(frozen=True)
class LearnedSampling:
    """`sizes` units from each learned stratum, each treated with probability `e`.

    A group's estimate is its plain difference in means, which is biased where the strata
    sample the group unevenly. An arm of a group that draws nobody gets one extra unit.
    """

    strata: Strata
    sizes: Ints
    e: Floats

    @cached_property
    def _stratum_size(self) -> Ints:
        return np.bincount(self.strata.by_place)

    def expected(self, *, first_order: bool) -> Errors:
        """Each arm mean is a ratio of two sums; its bias and variance are to first order."""
        count, total, squares = np.split(self.strata.sums / self._stratum_size[:, None], [1, 3])
        m, chance = self.sizes[..., None], np.stack([1 - self.e, self.e])[..., None]
        size, first, second = ((m * chance * part).sum(axis=2) for part in (count, total, squares))
        mean, budget = first / size, self.sizes[0].sum()
        inverse = 1 / size if first_order else inverse_moment(budget, size / budget)
        # Fixing the number drawn from each stratum removes the variance between strata.
        pull = chance * (total - count * mean[:, :, None]) / size[:, :, None]
        fixed = np.sum(m * (pull[1] - pull[0]) ** 2, axis=1)
        variance = np.sum((second / size - mean**2) * inverse, axis=0) - fixed
        return Errors(bias=mean[1] - mean[0], variance=np.maximum(variance, 0))

    def realized(self, replications: int, rng: Generator) -> Errors:
        population = self.strata.population
        means = [self._means(batch, rng) for batch in _batches(replications, len(population.x))]
        return Errors(bias=group_effects(np.concatenate(means)) - population.tau)

    def _means(self, batch: slice, rng: Generator) -> Floats:
        population, sizes = self.strata.population, self.sizes[batch]

        def per_unit(values: np.ndarray) -> np.ndarray:
            flat = np.broadcast_to(values, sizes.shape).ravel()
            return np.repeat(flat, sizes.ravel().astype(np.intp)).reshape(len(sizes), -1)

        width = per_unit(self._stratum_size)
        place = per_unit(run_starts(self._stratum_size))
        place += (rng.random(width.shape) * width).astype(int)
        unit = np.take_along_axis(self.strata.order(batch), place, axis=1)
        arm = (rng.random(unit.shape) < per_unit(self.e[batch])).astype(int)
        drawn = Sample.from_rows(
            population.group[unit], arm, population.y[arm, unit], population.groups
        )
        extra = population.sample(np.ones_like(drawn.count), rng)
        return np.where(drawn.count > 0, drawn.mean, extra.mean)
