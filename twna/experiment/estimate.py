"""`estimate`: from an experiment's results to each group's effect."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from twna import _checks
from twna.estimator import INTERVALS, Contrasts
from twna.experiment import cautions
from twna.experiment.by_regression import Regressions
from twna.experiment.effect_tables import averages_table, effects_table, table_with_counts
from twna.experiment.outputs import Estimate
from twna.experiment.reuse import (
    Planned,
    PlanSource,
    aligned_counts,
    planned_counts,
    saved_plan,
    target_to_average_over,
)
from twna.experiment.shrunk import shrunk
from twna.files.messages import announce, literal
from twna.files.reading import Reader
from twna.files.sizes import within_memory
from twna.files.sources import Source
from twna.files.spelling import unpointed
from twna.inputs.by_wave import Waves
from twna.inputs.covariates import covariate_names
from twna.inputs.groups import by_parts
from twna.inputs.observations import Observations, observe
from twna.sample import Sample
from twna.waves import combine


@within_memory
def estimate(
    results: Source,
    target: Any,
    *,
    group: Any = "group",
    arm: Any = "arm",
    outcome: Any = "outcome",
    treated: Any = None,
    control: Any = None,
    covariates: Any = None,
    cluster: Any = None,
    wave: Any = None,
    level: float = 0.95,
    interval: str = "welch",
    simultaneous: bool = False,
    plan: PlanSource | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Estimate:
    """Estimate each group's effect, and their average in the target population.

    Parameters
    ----------
    results : DataFrame or path
        One row a unit. Rows with no arm are units that were not selected, and are left out.
    target : mapping, Series, DataFrame, path, Plan or "unknown"
        The shares, as for `plan`. A plan or a plan.json gives both its shares and its counts.
        Shares that are unknown or in ranges leave the average effect missing.
    group, arm, outcome, treated, control, decimal, encoding
        As for `plan`. A plan supplies its own `control`.
    covariates : list of str, optional
        Baseline columns, of numbers or categories. Each group is adjusted by Lin's regression,
        with HC2 standard errors, which take the sample's covariates as given.
    cluster : str, optional
        The column of the clusters that were assigned whole. Standard errors are then CR2, with the
        degrees of freedom of Bell and McCaffrey.
    wave : str, optional
        The column that says which wave a row came in. Arms are then compared within each wave,
        and the waves combined by their precision. Without it all rows are pooled.
    level : float
        The confidence level.
    interval : {"welch", "normal", "agresti-caffo"}
        Welch's t interval; the paper's normal interval; or, for a 0/1 outcome, one that stays
        valid with few events or none.
    simultaneous : bool
        Widen the groups' intervals so that all hold together with probability `level`.
    plan : Plan, DataFrame or path, optional
        The plan that was fielded, to set its counts beside those realized.

    Warns
    -----
    DataWarning
        Of missing outcomes, and of cells too small, constant or lopsided for an honest interval.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = {"group": list("aaaabbbb"), "arm": [1, 1, 0, 0] * 2}
    >>> results = pd.DataFrame(rows).assign(outcome=[3, 5, 1, 3, 9, 7, 1, 3])
    >>> found = estimate(results, {"a": 0.75, "b": 0.25})
    >>> found.table["estimate"].tolist(), found.overall.estimate
    ([2.0, 6.0], 3.0)
    """
    level = _checks.chance("level", level)
    _checks.choice("interval", interval, INTERVALS)
    simultaneous = _checks.flag("simultaneous", simultaneous)
    reader, covariates = Reader(decimal, encoding), covariate_names(covariates)
    if (covariates or cluster is not None) and (wave is not None or interval == "agresti-caffo"):
        option = "agresti-caffo" if wave is None else "wave"
        raise ValueError(f"{option} cannot be combined with covariates or cluster")

    # Files to checked things.
    saved = saved_plan(target)
    plan = saved if plan is None else plan
    planned = None if plan is None else planned_counts(plan, reader, group, cluster)
    known = target_to_average_over(saved or target, planned, reader, group)
    columns = {"group": group, "arm": arm, "outcome": outcome, "cluster": cluster}
    columns |= _arms(planned, treated, control)
    data = observe(results, "results", known, reader, covariates=covariates, **columns)
    groups, waves = data.groups, None if wave is None else Waves.of(data, wave)
    q = known.values[0] if known and known.kind == "shares" else np.full(len(groups), np.nan)
    if interval == "agresti-caffo" and not data.sample.is_binary:
        _refuse_other_than_binary(data, outcome)

    # Cells to effects, one set for each treatment.
    found = _contrasts(data, waves, covariates, interval)

    # The result, with its warnings.
    notes = [*reader.notes, *cautions.about_estimate(data, waves, q, found, interval)]
    counts = None
    if planned:
        counts = aligned_counts(planned, groups)
        notes += cautions.about_counts(groups, counts, data.units)
        notes += cautions.about_adjustment(planned.covariates, covariates)
    announce(notes)
    family = sum(int(np.sum(c.se > 0)) for c in found) if simultaneous else 1
    effects = effects_table(groups, found, level, family)
    averages = averages_table(groups, found, q, level)
    table = table_with_counts(data, effects, q, counts)
    samples = waves.samples if waves else [data.sample]
    shrink = partial(shrunk, groups, group, samples, found, level, family)
    rest = level, interval, simultaneous, data.unassigned, tuple(notes), found[0].heterogeneity()
    return Estimate(by_parts(table, group), by_parts(effects, group), averages, *rest, shrink)


def _arms(planned: Planned | None, treated: Any, control: Any) -> dict[str, Any]:
    """How `observe` is to tell the arms. A plan that named its own allows no others."""
    if not (planned and planned.arms.given and treated is None):
        return {"treated": treated, "control": control}
    first = planned.arms.labels[0]
    if control is not None and unpointed(control) != unpointed(first):
        raise ValueError(f"the plan's control is {literal(first)}, not {literal(control)}")
    return {"treated": None, "control": first, "arms": planned.arms}


def _contrasts(
    data: Observations, waves: Waves | None, covariates: list[Any], interval: str
) -> list[Contrasts]:
    reach = 1 if data.sample.is_binary and not covariates else np.inf  # two rates differ by <= 1
    if covariates or data.cluster is not None:
        fitted = Regressions.of(data, covariates)
        found = fitted.contrasts(reach)
        data.table.notes.extend(fitted.about_intervals(data.groups, found))
        return [replace(c, df=c.df + np.inf) for c in found] if interval == "normal" else found
    samples, treatments = waves.samples if waves else [data.sample], range(1, len(data.missing))
    return [_compared(samples, arm, interval, reach, waves is not None) for arm in treatments]


def _compared(
    samples: list[Sample], arm: int, interval: str, reach: float, by_wave: bool
) -> Contrasts:
    """One treatment against the control, by differences of means."""
    parts = [(s.count[[0, arm]], s.mean[[0, arm]], s.clean_variance[[0, arm]]) for s in samples]
    if by_wave:
        cells = combine(*map(np.array, zip(*parts, strict=True)))
        return Contrasts.of(
            cells.count, cells.mean, cells.variance, interval, df=cells.df, reach=reach
        )
    return Contrasts.of(*parts[0], interval, reach=reach)


def _refuse_other_than_binary(data: Observations, name: Any) -> None:
    if data.summaries is not None and data.summaries[1].any():
        raise ValueError(f"agresti-caffo needs a 0/1 outcome, unlike that of {data.table.source}")
    other = (data.cell >= 0) & (data.outcome != 0) & (data.outcome != 1)
    problem = f"{data.outcome[other.argmax()]:g} is not 0 or 1, as agresti-caffo requires"
    raise data.table.error(name, other.argmax(), problem)
