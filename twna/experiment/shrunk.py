"""`Estimate.shrunk`: the groups' effects, each drawn towards the others."""

from typing import Any

import numpy as np
import pandas as pd

from twna._checks import Floats
from twna.borrowing import FEWEST_GROUPS, Posterior, guarded_variance
from twna.estimator import Contrasts
from twna.files.messages import announce
from twna.inputs.groups import Groups, by_parts, stacked
from twna.sample import Sample
from twna.waves import combine


def shrunk(
    groups: Groups,
    group: Any,
    waves: list[Sample],
    found: list[Contrasts],
    level: float,
    family: int,
) -> pd.DataFrame:
    """Each treatment's effects are shrunk among themselves."""
    waves = [wave for wave in waves if wave.count.any()]
    count = np.array([wave.count for wave in waves])
    within = np.array([wave.clean_variance for wave in waves])
    cells, notes, tables = combine(count, 0 * within, within), [], []
    guarded = guarded_variance(waves, cells.variance, cells.df)
    raised = (guarded > 2 * cells.variance) & count.any(axis=0) & cells.variance.any()
    if raised.any():
        notes.append(
            f"Few outcomes vary in {groups.cells(raised)}, so the variance there was taken from "
            "the pooled scales."
        )
    for arm, plain in enumerate(found, start=1):
        pair = [0, arm]
        n = np.maximum(combine(count[:, pair], 0 * within[:, pair], within[:, pair]).count, 1)
        extra, whole = (np.sum(x[pair] / n, axis=0) for x in (guarded - cells.variance, guarded))
        own = plain.se**2 + extra
        # An error that is missing although both arms have rows to spare is a lone cluster's.
        unknown = np.isnan(own) & np.all(cells.df[pair] > 0, axis=0)
        noise = np.where((own > 0) | unknown, own, whole) * cells.variance.any()
        tables.append(groups.table(_drawn_in(groups, plain, noise, level, family, notes)))
    announce(notes := list(dict.fromkeys(notes)))
    table = tables[0] if len(tables) == 1 else stacked(tables, groups.arms.labels[1:], "treatment")
    table = by_parts(table, group)
    table.attrs["warnings"] = tuple(notes)
    return table


def _drawn_in(
    groups: Groups, plain: Contrasts, noise: Floats, level: float, family: int, notes: list[str]
) -> dict[str, Floats]:
    se, low, high = plain.interval(level, family)
    estimate, used = plain.estimate.copy(), ~np.isnan(plain.estimate) & (noise > 0)
    weight = np.where(np.isnan(estimate), np.nan, 1.0)
    if used.sum() < FEWEST_GROUPS:
        notes.append(
            f"Too few groups to shrink: it takes {FEWEST_GROUPS} with an estimate and a standard "
            "error to learn how much effects differ. These are the plain estimates."
        )
    else:
        posterior = Posterior.of(estimate[used], noise[used])
        estimate[used], se[used] = posterior.mean, posterior.sd
        for end, p in ((low, (1 - level) / 2), (high, (1 + level) / 2)):
            end[used] = np.clip(posterior.quantile(p), -plain.reach, plain.reach)
        weight[used] = posterior.average(posterior.trust)
        if used.sum() == FEWEST_GROUPS:
            notes.append("Three groups are too few to say much of how far effects differ.")
        if not used.all():
            notes.append(
                f"For want of an estimate or its error, {groups.named(~used)} is left as it was."
            )
        if family > 1:
            notes.append("Shrunken intervals hold on average over groups, and not all together.")
    return {"estimate": estimate, "se": se, "ci_low": low, "ci_high": high, "weight": weight}
