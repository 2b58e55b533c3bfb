"""What in the data or the plan the analyst should know of, in sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from twna._checks import Floats, Ints
from twna.estimator import Contrasts
from twna.experiment.counts import Problem, Solution
from twna.experiment.noise import Noise
from twna.files.messages import counted, literal, some
from twna.files.tables import locate
from twna.inputs.by_wave import Waves, has_waves
from twna.inputs.groups import Groups
from twna.inputs.observations import Observations
from twna.outliers import FEW, between, furthest_cutoffs
from twna.pooling import suspect_cutoffs
from twna.sample import Sample
from twna.scales import SCALE_FLOOR

THIN = 10  # rows in a cell
RARE = 5  # outcomes in a cell that differ from its usual one


def rare_cells(data: Observations) -> np.ndarray:
    """Cells that vary, but in which nearly every outcome is the cell's least, or its greatest."""
    cells, (least, greatest) = data.sample, data.sample.extremes
    if data.summaries is not None:
        events = cells.count * np.minimum(cells.mean, 1 - cells.mean)
        return cells.is_binary & (events > 0) & (events < RARE - 0.5) & (cells.count >= 2 * RARE)
    rare = np.zeros(least.shape, dtype=bool)
    for end in (least, greatest):
        # With m rows away from one end, (mean - end)² is at most m / (n - m) of the variance.
        possible = (cells.mean - end) ** 2 * (cells.count - RARE) <= RARE * cells.variance
        if (possible := possible & (least < greatest)).any():
            others = cells.total(cells.outcome != cells.spread(end))
            rare |= possible & (others < RARE) & (cells.count - others >= RARE)
    return rare


def dominant_rows(data: Observations) -> Ints:
    """Rows that make over half of a cell's variance, each more than normal data would allow."""
    cells, (least, greatest) = data.sample, data.sample.extremes
    squares = np.where((cells.count >= 8) & (least < greatest), cells.variance, np.inf)
    squares = squares * np.maximum(cells.count - 1, 1)
    reach = np.sqrt(squares * np.clip(9 / np.maximum(cells.count, 1), 0.1, 0.75))
    rows = data.outside(cells.mean - reach, cells.mean + reach)
    cell = data.cell[rows]
    share = (data.outcome[rows] - cells.mean.ravel()[cell]) ** 2 / squares.ravel()[cell]
    binary = (least == 0) & (greatest == 1)  # there the row is an event, not an error
    return rows[(np.bincount(cell, share)[cell] > 0.5) & ~binary.ravel()[cell]]


def _swelling_rows(data: Observations, kept: Sample) -> Ints:
    """The furthest few rows, if they make over half of the variance of the rows `kept`.

    In a small cell several such rows hide each other from `dominant_rows`.
    """

    def squares(pilot: Sample) -> Floats:
        return pilot.variance * np.maximum(pilot.count - 1, 0)

    half = squares(kept).sum() / 2
    if kept.count.sum() > FEW and np.sort(squares(kept)[kept.count < 100])[-FEW:].sum() > half:
        low, high = (ends[-1] for ends in furthest_cutoffs(kept))
        if squares(between(kept, low, high)).sum() < half:
            return data.outside(low, high)
    return np.arange(0)


def about_pilot(
    data: Observations, sample: Sample, scales: str, scale: Floats, waves: Waves | None
) -> Iterator[str]:
    """`sample` is what the scales came from: outcomes, residuals, or a value for each cluster."""
    groups, things = data.groups, "outcomes" if data.cluster is None else "clusters"
    count, (least, greatest) = sample.count, sample.extremes
    if (unseen := count.sum(axis=0) == 0).any():
        yield f"The pilot has no rows for {groups.named(unseen)}: planned from the pooled scale."
    if (thin := (count < THIN) & ~unseen).any():
        yield (
            f"Thin cells: the pilot has fewer than {THIN} {things} for "
            f"{groups.cells(thin, lambda a, k: f' ({count[a, k]})')}, so it says little of "
            "their standard deviations."
        )
    constant = (least == greatest) & (count > 1)
    if not np.any(least < greatest):
        yield (
            f"No cell of the pilot has two different {things}, so it says nothing of the noise. "
            "Do not rely on the standard errors; guess `sd` or `rate` instead."
        )
    elif (quiet := constant | rare_cells(data)).any():
        yield (
            f"The pilot's outcomes are all, or nearly all, the same in {groups.cells(quiet)}, so "
            "the standard deviation there is uncertain."
        )
    for wave in [data] if waves is None else map(waves.alone, range(len(waves.labels))):
        if wave.sample.count.any() and data.summaries is None:
            yield from _about_far_rows(wave, scales)
    if waves is not None:
        yield from about_empty_arms(waves, waves.units)
        if pending := data.missing.sum():
            yield (
                f"The standard errors count {counted(pending, 'unit')} whose outcome is missing, "
                "as still to come. If it never comes they are too small."
            )
    if scales != "pooled" and (floored := scale <= SCALE_FLOOR * (1 + 1e-9)).any():
        yield (
            f"The paper's floor of {SCALE_FLOOR} stands in for the standard deviation of "
            f"{groups.cells(floored)}. It depends on the outcome's units; pooled scales do not."
        )


def _about_far_rows(data: Observations, scales: str) -> Iterator[str]:
    cutoffs = suspect_cutoffs(data.sample)
    suspect = data.outside(*cutoffs)
    if suspect.size:
        yield (
            f"Found {counted(suspect.size, 'suspect row')} in {data.table.source}, far from the "
            f"rest: {data.rows(suspect)}. Check for errors of entry."
            + " The pooled scales leave such rows out, so the standard errors are too small if they"
            " are real." * (scales == "pooled")
        )
    if (dominant := np.setdiff1d(dominant_rows(data), suspect)).size:
        yield (
            f"A few rows dominate a variance, making over half of their cell's: "
            f"{data.rows(dominant)}. Check them in {data.table.source}."
        )
    swelling = _swelling_rows(data, between(data.sample, *cutoffs))
    if (unnamed := np.setdiff1d(swelling, np.union1d(suspect, dominant))).size:
        yield (
            "The standard errors rest on a few far rows, which make over half of the pilot's "
            f"variance. They include {data.rows(unnamed)}. Check them in {data.table.source}."
        )


def about_empty_arms(waves: Waves, count: Ints) -> Iterator[str]:
    """`count` holds each wave's cells."""
    if (lone := count.any(axis=1) & ~count.all(axis=1)).any():

        def name(place: Ints) -> str:
            wave, k = place
            rows = counted(count[wave, :, k].sum(), "row")
            return f"wave {literal(waves.labels[wave])} of {waves.data.groups.name(k)} ({rows})"

        effect = "effect" if count.shape[1] == 2 else "comparisons with that arm"
        yield (
            "Arms are compared only within a wave, so one with an empty arm adds nothing to the "
            f"{effect}: {some(np.argwhere(lone), name)}."
        )


def about_pooled_waves(data: Observations) -> Iterator[str]:
    """For results that have a column of waves, but are estimated without it."""
    if not has_waves(data.table):
        return
    try:
        waves = Waves.of(data, None)
    except ValueError as error:
        yield f"{error}. Any waves were pooled, so a drift in time could pass for an effect."
        return
    size = waves.units.sum(axis=1, keepdims=True)
    share = waves.units.sum(axis=0) / np.maximum(size.sum(axis=0), 1)
    # Whole numbers cannot come nearer to a common share than half a unit.
    off = np.abs(waves.units - share * size) > (len(share) - 1) / 2 + 1e-9
    if (differ := off.any(axis=(0, 1))).any():
        yield (
            f"The treated share differs between waves in {data.groups.named(differ)}, so a drift "
            "in time could pass for an effect. Pass wave='wave' to compare arms within each wave."
        )


def about_plan(
    problem: Problem, solution: Solution, noise: Noise, on_roster: Floats, units: str
) -> Iterator[str]:
    groups, terms, live = problem.target.groups, problem.limits, ~problem.target.idle
    n = solution.n + problem.used.astype(int)
    size = n.sum(axis=0)

    def sized(where: np.ndarray) -> str:
        return groups.named(where, lambda k: f" ({size[k]:,} {units})")

    if not solution.n.any() and problem.budget is None:
        yield "The waves so far already meet the goal, so the plan has no units."
    if not live.all():
        yield (
            f"The target share is 0 for {sized(~live)}. "
            "Such a group gets only its floor, or nobody if its cap or the roster leaves no room."
        )
    exhausted, capped = live & (size >= on_roster), live & (n >= terms.upper)
    if exhausted.any():
        yield f"The roster caps the plan: it takes everyone in {sized(exhausted)}."
    if (full := live & (size >= terms.most) & ~exhausted & ~capped.all(axis=0)).any():
        yield f"The cap binds for {sized(full)}."
    if capped.any():
        yield f"The cap binds for {groups.cells(capped, lambda a, k: f' ({n[a, k]:,} {units})')}."
    spent = terms.spend(solution.n)
    if problem.budget is not None and spent + terms.cost.max() <= problem.budget:
        yield f"The caps let only {spent:,.12g} of the budget of {problem.budget:,.12g} be spent."
    if (small := live & (n < THIN)).any():
        yield (
            f"The plan gives fewer than {THIN} {units} to "
            f"{groups.cells(small, lambda a, k: f' ({n[a, k]})')}. Intervals there will be wider "
            "than the standard errors suggest, and lost outcomes may leave none."
        )
    if solution.odd_unit and len(n) > 2:
        yield "The treatments cannot share their spare units evenly, so the first get one more."
    elif solution.odd_unit:
        yield (
            "One unit would serve as well in either arm, and the plan always makes it a control. "
            "To give it the chance of treatment, toss a coin and edit plan.csv."
        )
    if noise.rate is not None:
        yield from _about_events(groups, n, noise.scale)
        if (blind := live & np.isnan(problem.detectable(noise, solution.n))).any():
            yield (
                f"The plan is too small to detect any change that the rate could make in "
                f"{groups.named(blind)}, so no detectable effect is given."
            )


def _about_events(groups: Groups, n: Ints, scale: Floats) -> Iterator[str]:
    """For a 0/1 outcome, whose variance is close to the rate of its rarer value."""
    rate = 0.5 - np.sqrt(np.maximum(0.25 - scale**2, 0))
    if (few := (n * rate < RARE) & (n >= THIN)).any():
        yield (
            f"Expect fewer than {RARE} events, or non-events, in {groups.cells(few)}. The "
            "detectable effect is rough there; analyse with interval='agresti-caffo'."
        )


def about_estimate(
    data: Observations, waves: Waves | None, q: Floats, found: list[Contrasts], interval: str
) -> Iterator[str]:
    yield from about_results(data, adjusted=interval == "agresti-caffo")
    if waves:
        yield from about_empty_arms(waves, np.array([wave.count for wave in waves.samples]))
    else:
        yield from about_pooled_waves(data)
    yield from dict.fromkeys(note for c in found for note in about_summaries(data.groups, q, c))


def about_results(data: Observations, adjusted: bool) -> Iterator[str]:
    """`adjusted` says that the intervals allow for constant cells and rare events."""
    groups, count = data.groups, data.sample.count
    least, greatest = data.sample.extremes
    if (few := count < 2).any():
        yield (
            f"Fewer than two outcomes in {groups.cells(few, lambda a, k: f' ({count[a, k]})')}: "
            "such a group has no interval."
        )
    if data.cluster is not None and (lone := (data.measured < 2) & ~few).any():
        yield f"Only one cluster in {groups.cells(lone)}: such a group has no interval."
    if adjusted:
        return
    advice = " For a 0/1 outcome, use interval='agresti-caffo'." * data.sample.is_binary
    constant = (least == greatest) & ~few
    if (flat := constant.all(axis=0)).any():
        yield (
            f"Outcomes are constant in both arms of {groups.named(flat)}. The usual interval "
            f"would have no width, so none is given.{advice}"
        )
    if (one := constant & ~flat).any():
        yield (
            f"Outcomes are constant in {groups.cells(one)}. The interval takes that arm's mean "
            f"as exact, and may be too narrow.{advice}"
        )
    if (rare := rare_cells(data)).any():
        yield (
            f"Rare events: fewer than {RARE} outcomes differ from the rest in "
            f"{groups.cells(rare)}, so the interval may be too narrow.{advice}"
        )
    if data.summaries is None and (dominant := dominant_rows(data)).size:
        yield (
            f"A few rows dominate a variance, so their group's interval may not hold its level: "
            f"{data.rows(dominant)}. Check them in {data.table.source}."
        )


def about_summaries(groups: Groups, q: Floats, contrasts: Contrasts) -> Iterator[str]:
    if np.isnan(q[0]):
        yield "The target shares are not known, so there is no average effect. Give shares for one."
    elif (absent := (q > 0) & np.isnan(contrasts.estimate)).any():
        yield f"There is no average effect, for want of an estimate in {groups.named(absent)}."
    elif (vague := (q > 0) & np.isnan(contrasts.se)).any():
        yield f"The average effect has no interval, for want of one in {groups.named(vague)}."
    if (untested := ~(contrasts.se > 0)).any() and len(groups) > 1:
        yield f"The test that effects differ leaves out {groups.named(untested)}."


def about_adjustment(planned: list[Any], used: list[Any]) -> Iterator[str]:
    if unused := [name for name in planned if not locate(used, name)]:
        yield (
            f"The plan counted on adjusting for {some(unused)}. Without that the standard errors "
            f"may be larger than planned: pass covariates={planned!r}."
        )


def about_counts(groups: Groups, planned: Ints, rows: Ints) -> Iterator[str]:
    if (differ := planned != rows).any():
        detail = groups.cells(differ, lambda a, k: f" ({rows[a, k]:,} for {planned[a, k]:,})")
        yield f"The results have other numbers of rows than were planned: {detail}."
