"""The noise that a plan allows for, from a pilot or from guesses."""

from dataclasses import dataclass

import numpy as np

from twna._checks import Floats
from twna.inputs.by_group import per_cell
from twna.inputs.groups import Groups
from twna.inputs.observations import Observations
from twna.pooling import scales_over_waves
from twna.sample import Sample, Summarized
from twna.scales import ESTIMATORS, SMALL_CELL


@dataclass(frozen=True, eq=False)
class Noise:
    """Each cell's standard deviation and, for a 0/1 outcome, the controls' rate in each group."""

    scale: Floats
    rate: Floats | None = None


def scales_of(name: str, pilot: Sample) -> Floats:
    """The named estimator's scales, but the pooled ones for a group with no rows."""
    scale, unseen = ESTIMATORS[name](pilot), ~pilot.count.any(axis=-2, keepdims=True)
    if name != "pooled" and unseen.any():
        return np.where(unseen, ESTIMATORS["pooled"](pilot), scale)
    return scale


def scales_by_wave(name: str, waves: list[Sample]) -> Floats:
    """`scales_of`, for the spread within waves."""
    waves = [wave for wave in waves if wave.count.any()]
    if len(waves) == 1 and not isinstance(waves[0], Summarized):
        return scales_of(name, waves[0])
    pooled = scales_over_waves(waves)
    if name == "pooled":
        return pooled
    if isinstance(waves[0], Summarized):
        if name == "plugin" and len(waves) == 1 and waves[0].count.min() >= SMALL_CELL:
            return ESTIMATORS[name](waves[0])
        raise ValueError(f"here scales={name!r} needs one row a unit, and not a table of counts")
    count, df = sum(w.count for w in waves), sum(np.maximum(w.count - 1, 0) for w in waves)
    stretch = np.sqrt(np.maximum(count - 1, 0) / np.maximum(df, 1))
    places = np.mgrid[: len(pooled), : pooled.shape[1]]
    arm, group = (np.concatenate([w.spread(places[i]) for w in waves]) for i in (0, 1))
    residual = np.concatenate([(w.outcome - w.spread(w.mean)) * w.spread(stretch) for w in waves])
    centred = Sample.from_rows(group, arm, residual, *pooled.shape[::-1])
    return np.where(np.any(df, axis=0), ESTIMATORS[name](centred), pooled)


def from_pilot(
    data: Observations, scale: Floats, effect: Floats | None, notes: list[str], *, plain: bool
) -> Noise:
    """The pilot's scales. To detect a change in a rate, at least those of the rates compared.

    Scales that are not `plain` are of residuals or clusters, and only grow as the rates' would.
    """
    if not data.sample.is_binary:
        return Noise(scale)
    # Half an event keeps a rate off 0 and 1. A group with no controls takes the pilot's rate.
    rows, events = data.sample.count[0], data.sample.count[0] * data.sample.mean[0]
    overall = (np.vdot(data.sample.count, data.sample.mean) + 0.5) / (data.sample.count.sum() + 1)
    rate = np.where(rows > 0, (events + 0.5) / (rows + 1), overall)
    if effect is None:
        return Noise(scale, rate if plain else None)
    _refuse_outside(data.groups, 0 * rate, np.abs(effect), "on a 0/1 outcome")
    if (outside := (rate + effect <= 0) | (rate + effect >= 1)).any():
        notes.append(
            "At the pilot's rates there is no room for the effect in "
            f"{data.groups.named(outside)}, so it is planned for rates round one half, where it is "
            "hardest to detect. For a fall in the rate, give a negative effect."
        )
        rate = np.where(outside, (1 - effect) / 2, rate)
    compared = _sd(np.stack([rate, *[rate + effect] * (len(scale) - 1)]))
    if not plain:
        return Noise(np.maximum(scale, scale[0] * compared / compared[0]))
    return Noise(np.maximum(scale, compared), rate)


def from_guesses(sd: Floats, rate: Floats, groups: Groups, effect: Floats | None) -> Noise:
    """From `per_group` arrays, of which one is all missing."""
    if np.isnan(rate).all() and not np.isnan(sd).all():
        return Noise(per_cell(sd, "sd", groups))
    by_arm, rates = ~np.isnan(rate[1:-1]), per_cell(rate, "rate", groups)
    if effect is None:
        return Noise(_sd(rates), rates[0])
    # Where the treated rates are guessed to be lower, a positive effect is the size of the fall.
    falls = (rates[1:] < rates[0]).all(axis=0) & (effect > 0)
    control = np.where(falls, 1 - rates[0], rates[0])
    _refuse_outside(groups, control, effect, "at the guessed rate")
    treated = np.maximum(_sd(control + effect), by_arm * _sd(rates[1:]))
    return Noise(np.vstack([_sd(control), treated]), control)


def _sd(rate: Floats) -> Floats:
    return np.sqrt(rate * (1 - rate))


def _refuse_outside(groups: Groups, rate: Floats, effect: Floats, where: str) -> None:
    if (outside := (rate + effect <= 0) | (rate + effect >= 1)).any():
        raise ValueError(
            f"{where}, the effect leaves no treated rate between 0 and 1 in "
            f"{groups.named(outside)}. An effect is a change in the rate: 0.05 for five points "
            "more, -0.05 for five fewer"
        )
