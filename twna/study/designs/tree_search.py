"""Fitting a stratification tree of depth at most one within each group of each pilot.

The criterion is the variance of the stratified estimator: over the leaves, the leaf's share times
V(e) plus the squared distance of the leaf's effect from the group's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from twna._checks import Floats, Ints
from twna.design import group_variance
from twna.sample import Sample, run_starts
from twna.scales import SCALE_FLOOR, SMALL_CELL, plugin_scales
from twna.study.populations import Finite
from twna.two_stage import clipped_split

BATCH = 2**15  # candidate splits searched at once: small enough to stay in the cache


@dataclass(frozen=True)
class Trees:
    """Units with `x[feature] <= threshold` form leaf 0, and the rest leaf 1.

    An infinite threshold means no split. `e[leaf]` is the leaf's treated fraction.
    """

    feature: Ints
    threshold: Floats
    e: Floats


@dataclass(frozen=True)
class _Rows:
    """The rows of many groups, padded to one length: (groups, rows). `arm` is -1 in padding."""

    unit: Ints
    arm: Ints
    y: Floats

    def __getitem__(self, index: Any) -> "_Rows":
        return _Rows(*(array[index] for array in (self.unit, self.arm, self.y)))

    @cached_property
    def terms(self) -> Floats:
        """1, y and y² for each row under its own arm, and 0 under the other: (groups, rows, 6)."""
        terms = np.empty((*self.y.shape, 6))
        for arm in (0, 1):
            terms[..., arm] = self.arm == arm
            np.multiply(terms[..., arm], self.y, out=terms[..., 2 + arm])
            np.multiply(terms[..., 2 + arm], self.y, out=terms[..., 4 + arm])
        return terms

    def sums(self, chosen: np.ndarray | None = None) -> Floats:
        """The totals of `terms` over each group's chosen rows, or all: (3, 2, groups)."""
        weight = np.ones(self.y.shape) if chosen is None else 1.0 * chosen
        return (weight[:, None] @ self.terms).T.reshape(3, 2, -1)


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    """Means and floored standard deviations from `_Rows.sums`."""
    count, total, squares = sums
    mean = total / np.maximum(count, 1)
    variance = (squares - total * mean) / np.maximum(count - 1, 1)
    return mean, np.sqrt(np.maximum(variance, SCALE_FLOOR**2))


def _effect(sums: Floats) -> Floats:
    mean = sums[1] / np.maximum(sums[0], 1)
    return mean[1] - mean[0]


def _leaf_score(mean: Floats, sd: Floats, e: Floats, effect: Floats) -> Floats:
    return group_variance(e, sd, axis=0) + (mean[1] - mean[0] - effect) ** 2


def _leaf_sums(rows: _Rows, x: Floats, feature: Ints, threshold: Floats) -> list[Floats]:
    left = x.take(rows.unit * x.shape[1] + feature[:, None]) <= threshold[:, None]
    return [rows.sums(left), rows.sums(~left)]


def _best_split(rows: _Rows, population: Finite, clip: float) -> tuple[Ints, Floats]:
    """Try every cut of every covariate that leaves enough of both arms on both sides."""
    (groups, length), features = rows.unit.shape, len(population.rank)
    # Sorting rank and row number as one integer is several times faster than argsort.
    bits, beyond = length.bit_length(), len(population.x)
    rank = np.where(rows.arm >= 0, population.rank.take(rows.unit, axis=1), beyond)
    key = (rank.astype(np.int64, copy=False) << bits | np.arange(length)).astype(
        np.int32 if beyond << bits < 2**30 else np.int64
    )
    key = np.sort(key.swapaxes(0, 1), axis=-1)  # (groups, features, rows)
    source = (key & (2**bits - 1)) + length * np.arange(groups)[:, None, None]
    key >>= bits

    running = rows.terms.reshape(-1, 6).take(source.astype(np.intp, copy=False), axis=0)
    np.cumsum(running.view(complex), axis=2, out=running.view(complex))  # two sums at a time
    whole = np.ascontiguousarray(running[:, 0, -1].T).reshape(3, 2, -1)
    cuts = np.zeros(key.shape, dtype=bool)
    cuts[..., :-1] = (key[..., :-1] != key[..., 1:]) & (key[..., 1:] != beyond)
    at = np.flatnonzero(cuts)
    owner = at // (features * length)
    left = np.ascontiguousarray(running.reshape(-1, 6).take(at, axis=0).T).reshape(3, 2, -1)

    score, effect = np.zeros(len(at)), _effect(whole).take(owner)
    for sums in (left, whole.take(owner, axis=-1) - left):
        mean, sd = _moments(sums)
        leaf = _leaf_score(mean, sd, clipped_split(sd, clip, axis=0), effect)
        score += np.where(np.minimum(*sums[0]) >= SMALL_CELL, np.add(*sums[0]) * leaf, np.inf)
    scores = np.full((groups, features * length), np.inf)
    scores.ravel()[at] = score

    # Two covariates may cut a pilot alike. The first wins, whatever rounding dust says.
    best = np.argmax(scores <= scores.min(axis=-1, keepdims=True) * (1 + 1e-9), axis=-1)
    each = np.arange(groups)
    feature, pair = best // length, source.reshape(groups, -1)
    below, above = (population.x[rows.unit.take(pair[each, i]), feature] for i in (best, best + 1))
    return feature, np.where(np.isfinite(scores[each, best]), (below + above) / 2, np.inf)


def _fit(rows: _Rows, population: Finite, clip: float) -> Trees:
    step = max(1, BATCH // (rows.unit.shape[1] * len(population.rank)))
    parts = [_best_split(rows[i : i + step], population, clip) for i in range(0, len(rows.y), step)]
    feature, threshold = (np.concatenate(part) for part in zip(*parts, strict=True))
    sds = [_moments(sums)[1] for sums in _leaf_sums(rows, population.x, feature, threshold)]
    return Trees(feature, threshold, np.stack([clipped_split(sd, clip, axis=0) for sd in sds]))


def _held_out_gain(train: _Rows, test: _Rows, population: Finite, clip: float) -> Floats:
    """How far the split fitted on `train` lowers the criterion on `test`, against no split."""
    trees = _fit(train, population, clip)
    leaves = _leaf_sums(test, population.x, trees.feature, trees.threshold)
    whole, trained = leaves[0] + leaves[1], _moments(train.sums())[1]
    effect, gain = _effect(whole), np.zeros(len(test.y))
    unsplit = _leaf_score(*_moments(whole), clipped_split(trained, clip, axis=0), effect)
    for sums, e in zip(leaves, trees.e, strict=True):
        # An arm with under two held-out rows says nothing of its leaf: the group stands in.
        leaf = _leaf_score(*_moments(np.where(sums[0] > 1, sums, whole)), e, effect)
        gain += sums[0].sum(axis=0) / np.maximum(whole[0].sum(axis=0), 1) * (unsplit - leaf)
    return np.where(np.isfinite(trees.threshold), gain, 0)


def _shuffled_groups(pilot: Sample, units: Ints, rng: Generator) -> _Rows:
    """Each group's control rows and then its treated rows, in random order within the arm."""
    start = run_starts(pilot.count)
    n0, n1, at0, at1 = (a[:, arm].reshape(-1, 1) for a in (pilot.count, start) for arm in (0, 1))
    place = np.arange(max(4, (n0 + n1).max() + 1) // 2 * 2)
    order = np.where(place < n0, 0, np.where(place < n0 + n1, 1, 2))
    shuffled = np.argsort(order + rng.random(order.shape), axis=-1)
    row = np.where(shuffled < n0, at0 + shuffled, at1 + shuffled - n0)
    y = pilot.outcome.take(row, mode="clip") - pilot.mean[:, 0].reshape(-1, 1)
    return _Rows(units.take(row, mode="clip"), np.where(order < 2, order, -1), y)


def fit_trees(population: Finite, pilot: Sample, units: Ints, clip: float, rng: Generator) -> Trees:
    """One tree per replication and group, its depth chosen by two-fold cross-validation."""
    rows = _shuffled_groups(pilot, units, rng)
    even, odd = rows[:, 0::2], rows[:, 1::2]
    gain = _held_out_gain(even, odd, population, clip) + _held_out_gain(odd, even, population, clip)

    scale = plugin_scales(pilot)
    e = np.tile(clipped_split(scale, clip).ravel(), (2, 1))
    feature, threshold = np.zeros(len(gain), dtype=int), np.full(len(gain), np.inf)
    if (deep := gain > 1e-9 * SCALE_FLOOR**2).any():  # a tie goes to the smaller tree
        found = _fit(rows[deep], population, clip)
        feature[deep], threshold[deep], e[:, deep] = found.feature, found.threshold, found.e
    shape = (len(pilot.count), population.groups)
    return Trees(feature.reshape(shape), threshold.reshape(shape), e.reshape(2, *shape))
