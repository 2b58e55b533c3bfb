"""Populations: what outcomes each arm of each group gives, and how to draw them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from twna import _checks
from twna._checks import Floats, Ints, Labels
from twna.design import normalize
from twna.estimator import group_effects
from twna.sample import Sample, as_index, run_starts, run_totals


class Population(ABC):
    """The true mean and standard deviation of every cell, and a way to draw its outcomes."""

    mean: Floats
    sd: Floats
    _labels: Labels = None  # the groups' order, if the inputs had labels

    @property
    def groups(self) -> int:
        return self.mean.shape[-1]

    @property
    def tau(self) -> Floats:
        return group_effects(self.mean)

    @property
    def sigma1(self) -> Floats:
        return self.sd[1]

    @property
    def sigma0(self) -> Floats:
        return self.sd[0]

    @abstractmethod
    def sample(self, count: Ints, rng: Generator) -> Sample:
        """Draw individuals, `count[r, arm, group]` of them for each replication r."""

    def pilot(
        self, size: int, replications: int, rng: Generator, shares: Floats | None = None
    ) -> Sample:
        """Draw pilots. A unit's group follows `shares`, equal by default; a coin sets its arm."""
        shares = np.ones(self.groups) if shares is None else shares
        count = rng.multinomial(size, normalize(np.tile(shares, 2)), replications)
        return self._pilot(count.reshape(-1, 2, self.groups), rng)

    def _pilot(self, count: Ints, rng: Generator) -> Sample:
        return self.sample(count, rng)


class Parametric(Population):
    """Outcomes that are a cell's mean plus its standard deviation times `noise`.

    `noise(rng, size)` draws values with mean 0 and variance 1. Control means are 0.
    """

    def __init__(
        self,
        sigma1: ArrayLike,
        sigma0: ArrayLike,
        *,
        noise: Callable[[Generator, int], Floats],
        tau: ArrayLike | None = None,
    ) -> None:
        self._labels = _checks.same_labels(sigma1=sigma1, sigma0=sigma0, tau=tau)
        sigma1, sigma0 = _checks.scale_pair(sigma1, sigma0)
        tau = np.zeros_like(sigma1) if tau is None else _checks.numbers("tau", tau)
        _checks.same_groups(sigma1=sigma1, tau=tau)
        self.mean, self.sd = np.stack([0 * tau, tau]), np.stack([sigma0, sigma1])
        self.noise = noise

    def sample(self, count: Ints, rng: Generator) -> Sample:
        noise = Sample(count, self.noise(rng, int(count.sum())).reshape(len(count), -1))
        return Sample(count, noise.spread(self.mean) + noise.spread(self.sd) * noise.outcome)


class Gaussian(Parametric):
    """Normal outcomes. Pilots draw each cell's mean and variance from their exact laws."""

    def __init__(
        self, sigma1: ArrayLike, sigma0: ArrayLike, *, tau: ArrayLike | None = None
    ) -> None:
        super().__init__(sigma1, sigma0, noise=Generator.standard_normal, tau=tau)

    def _pilot(self, count: Ints, rng: Generator) -> Sample:
        return _GaussianSample(self, count, rng)


class _GaussianSample(Sample):
    """Summaries first; rows only for a design that asks for them.

    A normal sample's standardized residuals are independent of its mean and variance, so rows
    drawn afterwards and rescaled to match have exactly the right distribution.
    """

    def __init__(self, population: Gaussian, count: Ints, rng: Generator) -> None:
        self.count, self._rng = as_index(count), rng.spawn(1)[0]
        df = np.maximum(count - 1, 1)
        self.variance = (count > 1) * population.sd**2 * rng.chisquare(df) / df
        error = population.sd * rng.standard_normal(count.shape) / np.sqrt(np.maximum(count, 1))
        self.mean = (count > 0) * (population.mean + error)

    @cached_property
    def outcome(self) -> Floats:
        noise = self._rng.standard_normal(self.count.sum()).reshape(len(self.count), -1)
        raw = Sample(self.count, noise)
        stretch = np.sqrt(self.variance / np.where(self.count > 1, raw.variance, 1))
        return self.spread(self.mean - stretch * raw.mean) + self.spread(stretch) * noise


class Resampled(Population):
    """A list of outcomes for each arm of each group, drawn from with replacement."""

    def __init__(self, treated: Sequence[ArrayLike], control: Sequence[ArrayLike]) -> None:
        by_group = {"treated": treated, "control": control}  # a cell's own rows are not paired
        self._labels = _checks.same_labels(
            **{n: v for n, v in by_group.items() if hasattr(v, "axes")}
        )
        if len(treated) != len(control):
            raise ValueError(f"treated has {len(treated)} groups, but control has {len(control)}")
        self.cells = [
            np.sort(_checks.numbers(f"{arm}[{k}]", values))
            for arm, lists in (("control", control), ("treated", treated))
            for k, values in enumerate(lists)
        ]
        self.mean = np.reshape([cell.mean() for cell in self.cells], (2, -1))
        self.sd = np.reshape([cell.std() for cell in self.cells], (2, -1))

    @cached_property
    def values(self) -> Floats:
        """Every cell's outcomes, ascending, one cell after another."""
        return np.concatenate(self.cells)

    @cached_property
    def urns(self) -> list["_Urn"]:
        starts = np.cumsum([0, *map(len, self.cells[:-1])])
        return [_Urn(cell, start) for cell, start in zip(self.cells, starts, strict=True)]

    def sample(self, count: Ints, rng: Generator) -> "ResampledSample":
        return ResampledSample(self, count, rng)


class _Urn:
    """One cell's outcomes, with a value that most of them share, such as zero revenue, set apart.

    Draws of that value need only be counted. `places` and `powers` list the rest, then the common
    ones. A power is d + i d² for a deviation d from the mean, so that one sum gives two moments.
    """

    def __init__(self, cell: Floats, start: int) -> None:
        common = cell == cell[len(cell) // 2]
        common &= common.mean() > 0.5
        order = np.argsort(common, kind="stable")
        deviation = cell[order] - cell.mean()
        self.size, self.rest = len(cell), int(np.sum(~common))
        self.places, self.powers = (start + order).astype(np.int32), deviation + 1j * deviation**2


class ResampledSample(Sample):
    """Draws made cell by cell. They are put into rows only for a design that asks for rows."""

    def __init__(self, population: Resampled, count: Ints, rng: Generator) -> None:
        count = as_index(count)
        self.count, self._population, self._rng = count, population, rng.spawn(1)[0]
        self._sizes = np.ascontiguousarray(count.reshape(len(count), -1).T)
        self._rest, self._draws, sums = self._sizes.copy(), [], []
        for urn, sizes, rest in zip(population.urns, self._sizes, self._rest, strict=True):
            if urn.rest < urn.size:
                rest[:] = rng.binomial(sizes, urn.rest / urn.size)
            self._draws.append(rng.integers(max(urn.rest, 1), size=rest.sum(), dtype=np.int32))
            drawn = run_totals(urn.powers.take(self._draws[-1], mode="clip"), rest)
            sums.append(drawn + (sizes - rest) * urn.powers[-1])
        total = np.stack(sums, axis=-1).reshape(count.shape)
        shift = total.real / np.maximum(count, 1)
        squares = total.imag - shift * total.real
        varies = squares > 1e-12 * total.imag  # below this, it is rounding dust in a constant cell
        self.mean = (count > 0) * (population.mean + shift)
        self.variance = np.where(varies, squares, 0) / np.maximum(count - 1, 1)

    @cached_property
    def fourths(self) -> Floats:
        sums = []
        for urn, draws, sizes, rest in zip(
            self._population.urns, self._draws, self._sizes, self._rest, strict=True
        ):
            higher = urn.powers * urn.powers.imag  # d³ + i d⁴
            sums.append(
                run_totals(higher.take(draws, mode="clip"), rest) + (sizes - rest) * higher[-1]
            )
        total = np.stack(sums, axis=-1).reshape(self.count.shape)
        shift, n = self.mean - self._population.mean, self.count
        squares = (n - 1) * self.variance
        fourths = total.imag - 4 * shift * total.real + shift**2 * (6 * squares + 3 * n * shift**2)
        return np.clip(fourths, squares**2 / np.maximum(n, 1), squares**2)  # against rounding

    @cached_property
    def position(self) -> Ints:
        """Where each row's outcome stands in the population's `values`."""
        urns, common = self._population.urns, self._sizes - self._rest
        places = [urn.places.take(draws) for urn, draws in zip(urns, self._draws, strict=True)]
        places += [
            self._rng.choice(urn.places[urn.rest :], sizes.sum())
            for urn, sizes in zip(urns, common, strict=True)
        ]
        # The draws lie cell by cell; gather them replication by replication.
        runs, draws = np.vstack([self._rest, common]), np.concatenate(places)
        start, lengths = run_starts(runs).T.ravel(), runs.T.ravel()
        source = np.repeat(start - run_starts(lengths), lengths) + np.arange(len(draws))
        return np.sort(draws.take(source).reshape(len(self.count), -1), axis=-1)

    @cached_property
    def outcome(self) -> Floats:
        return self._population.values.take(self.position)

    @cached_property
    def ordered(self) -> Floats:
        return self.outcome


class Finite(Resampled):
    """Units with covariates `x`, a `group` position and both potential outcomes.

    The trees and the learned partition need a population of this kind.
    """

    def __init__(self, x: ArrayLike, group: ArrayLike, y1: ArrayLike, y0: ArrayLike) -> None:
        _checks.same_labels(x=getattr(x, "T", None), group=group, y1=y1, y0=y0)
        self.x, self.group = _checks.numbers("x", x), np.asarray(group)
        y1, y0 = _checks.numbers("y1", y1), _checks.numbers("y0", y0)
        if self.x.ndim != 2 or not len(self.x) == len(self.group) == len(y1) == len(y0):
            raise ValueError("x needs one row, and group, y1 and y0 one value, for each unit")
        if self.group.dtype.kind in "iu":
            self.group = as_index(self.group)
        self.y = np.stack([y0, y1])
        self.members = [np.flatnonzero(self.group == k) for k in range(self.group.max() + 1)]
        super().__init__(
            [y1[units] for units in self.members], [y0[units] for units in self.members]
        )

    @cached_property
    def unit(self) -> Ints:
        """The unit behind each entry of `values`."""
        return np.concatenate(
            [u[np.argsort(y[u], kind="stable")] for y in self.y for u in self.members]
        )

    @cached_property
    def rank(self) -> Ints:
        """Each unit's place among the distinct values of each covariate: (covariates, units)."""
        return np.stack([np.unique(column, return_inverse=True)[1] for column in self.x.T])


def quantile_groups(score: Floats, shares: ArrayLike) -> Ints:
    """Cut units into groups of the given relative sizes by `score`. Row order breaks ties.

    >>> quantile_groups(np.array([5.0, 0.0, 0.0, 0.0]), [1, 1])
    array([1, 0, 0, 1])
    """
    edges = np.cumsum(shares) / np.sum(shares) * len(score)
    rank = np.argsort(np.argsort(score, kind="stable"))
    return np.searchsorted(edges.round(6), rank, side="right")
