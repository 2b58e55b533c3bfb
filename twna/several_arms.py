"""The counts that detect an effect of each of several treatments against one control."""

from dataclasses import replace

import numpy as np

from twna._checks import Floats
from twna.allocation import MOST_UNITS
from twna.limits import Limits
from twna.power import Power, reach_power

TRIED = 400  # sizes of the control arm
GROWTH = 1.02  # of the control arm, each time that the real test asks more than the limits allow


def reach_power_for_all(
    variance: Floats, goals: Floats, limits: Limits, chances: list[Power], power: float
) -> Floats:
    """`reach_power` with a goal and a test for each treatment. NaN where the limits forbid it.

    The normal test picks the number of controls. Beside those, each treatment is its own problem.
    """
    n, todo = np.full(variance.shape, np.nan), np.arange(variance.shape[1])
    controls = _best_controls(variance, goals, limits)
    for _ in range(TRIED):
        if not (
            todo := todo[controls[todo] <= np.minimum(limits.upper[0], limits.most)[todo]]
        ).size:
            break
        own, tried = limits.of(todo), np.tile(controls[todo], (len(variance), 1))
        for arm, chance in enumerate(chances, start=1):
            lower, upper = (np.stack([tried[0], bound[arm]]) for bound in (own.lower, own.upper))
            pair = Limits(own.cost[[0, arm]], lower, upper, 0 * own.least, own.most)

            def of_these(
                pairs: Floats, i: np.ndarray, chance: Power = chance, todo: np.ndarray = todo
            ) -> Floats:
                return chance(pairs, todo[i])

            tried[arm] = reach_power(
                variance[[0, arm]][:, todo], goals[arm - 1, todo], pair, of_these, power
            )[1]
        fits = tried.sum(axis=0) <= own.most
        floors = replace(own.of(fits), lower=tried[:, fits])
        n[:, todo[fits]], todo = floors.cheapest, todo[~fits]
        controls[todo] = np.maximum(
            np.minimum(np.ceil(GROWTH * controls), limits.upper[0]), controls + 1
        )[todo]
    return n


def _best_controls(variance: Floats, goals: Floats, limits: Limits) -> Floats:
    least = np.maximum(limits.lower[0], np.floor(variance[0] / goals.min(axis=0)) + 1)
    most = np.minimum(
        np.minimum(limits.upper[0], limits.most), np.minimum(1000 * least, MOST_UNITS)
    )
    best, spent = np.full(len(least), np.inf), np.full(len(least), np.inf)
    for step in np.linspace(0, 1, TRIED) ** 2:
        controls = np.round(least * (np.maximum(most, least) / least) ** step)
        treated = np.maximum(variance[1:] / (goals - variance[0] / controls), limits.lower[1:])
        n = np.vstack([controls, treated])
        price = np.sum(limits.cost * n, axis=0)
        better = (n <= limits.upper).all(axis=0) & (n.sum(axis=0) <= limits.most) & (price < spent)
        best, spent = np.where(better, controls, best), np.where(better, price, spent)
    return np.where(np.isinf(best), np.nan, best)
