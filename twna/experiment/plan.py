"""`plan`: from a pilot and target shares to whole numbers of units."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twna import _checks
from twna._checks import Floats, Seed
from twna._version import __version__
from twna.experiment import cautions, json_format
from twna.experiment.by_regression import about_planned_cells, noise_sample
from twna.experiment.counts import Problem, Solution
from twna.experiment.gain import Gain
from twna.experiment.next_wave import NextWave
from twna.experiment.noise import Noise, from_guesses, from_pilot, scales_by_wave
from twna.experiment.outputs import ARM_LABELS, NEXT_WAVE, Plan
from twna.experiment.reuse import target_to_plan_for
from twna.files.messages import announce, listed
from twna.files.reading import Reader
from twna.files.sizes import within_memory
from twna.files.sources import Source
from twna.files.spelling import storable
from twna.inputs.by_group import arms_named, per_group
from twna.inputs.by_wave import Waves, following
from twna.inputs.constraints import checked_limits, roster_sizes
from twna.inputs.covariates import covariate_names
from twna.inputs.groups import Arms, Groups, by_parts
from twna.inputs.observations import Observations, observe
from twna.inputs.target import Target, groups_named
from twna.scales import ESTIMATORS


@within_memory
def plan(
    pilot: Source | None,
    target: Any,
    budget: float | None = None,
    *,
    group: Any = "group",
    arm: Any = "arm",
    outcome: Any = "outcome",
    treated: Any = None,
    control: Any = None,
    covariates: Any = None,
    cluster: Any = None,
    objective: str = "groups",
    scales: str = "pooled",
    sd: Any = None,
    rate: Any = None,
    precision: float | None = None,
    effect: Any = None,
    cost: Any = None,
    floor: Any = None,
    cap: Any = None,
    roster: Source | None = None,
    keep: bool = False,
    wave: Any = None,
    power: float = 0.8,
    level: float = 0.95,
    decimal: str | None = None,
    encoding: str | None = None,
    rng: Seed = 0,
) -> Plan:
    """Plan an experiment: the whole numbers of units with the least target-weighted error.

    `sd`, `rate`, `effect`, `cost`, `floor` and `cap` each take one number, or a mapping or table
    by group label. All but `effect` also take ``{"treated": ..., "control": ...}``, for every
    group or as one group's entry.

    Parameters
    ----------
    pilot : DataFrame, path or None
        One row a unit. Without a pilot, guess `sd` or `rate`.
    target : mapping, Series, DataFrame, path, list or "unknown"
        Each group's share, percentage or head count. Given a ``(low, high)`` range for each, a
        list of candidate mixes, or "unknown", the plan is for the least favourable mix.
    budget : float, optional
        The number of units or, with `cost`, the money. Or else give `precision` or `effect`.
    group, arm, outcome : str
        The names of the columns. `group` may list several, and labels are then tuples.
    treated : optional
        The treated arm's label, unless arms are 0/1, true/false, yes/no or treatment/control.
    control : optional
        The control's label. Every other label is then a treatment, and values by arm go by label.
        With no pilot, the arms are those that `sd` or `rate` names.
    covariates : list of str, optional
        Baseline columns of the pilot. The plan is for the noise that adjusting for them leaves.
    cluster : str, optional
        The column of the clusters that are assigned whole. Counts, costs and limits are then in
        clusters, and a guessed `sd` is that of a cluster's mean.
    objective : {"groups", "average"}
        Whether each group's effect matters, or only their average in the target population.
    scales : {"pooled", "plugin", "robust"}
        How the pilot's standard deviations are estimated; see `pilot_scales`.
    sd, rate : optional
        Guessed standard deviations, or guessed rates of a 0/1 outcome. With `effect`, one rate
        for a group is its controls' rate.
    precision : float, optional
        Spend the least that brings the target-weighted standard error down to this.
    effect : optional
        Spend the least with which Welch's interval, the default of `estimate`, detects this effect
        in every group. For a 0/1 outcome it is a change in the rate: negative for a fall.
        No allowance is made for testing many groups or treatments.
    cost : optional
        The cost of one unit. 1 where not given.
    floor, cap : optional
        The fewest and the most units. One number applies to a group's two arms together. Every
        cell gets at least two units.
    roster : DataFrame or path, optional
        The units available. Each group is capped at its number of rows.
    keep : bool
        Plan the next wave of a study whose rows so far, in `pilot`, stay in the estimate. The
        budget and the counts are the new wave's. Standard errors, goals, floors, caps and the
        roster are those of all waves together. A row with an arm counts as used even if its
        outcome is still to come.
    wave : str, optional
        With `keep`, the column that says which wave a row came in: "wave" if there is one.
    power, level : float
        The power and the confidence level behind `effect` and the detectable effects.
    decimal : {".", ","}, optional
        The decimal mark, for columns in which every number reads both ways, such as 1,234.
    encoding : str, optional
        The code page of text files that are not in Unicode.
    rng : int, Generator or None
        Splits the pilot to estimate the gain. The counts do not depend on it.

    Warns
    -----
    DataWarning
        Of thin cells, dominant rows, binding caps and the like. The plan keeps the texts.

    Examples
    --------
    >>> plan(None, {"town": 80, "country": 20}, 600, sd={"town": 1, "country": 4}).table.iloc[:, :5]
    ... # doctest: +NORMALIZE_WHITESPACE
             target_share  sd_treated  sd_control  n_treated  n_control
    group
    town              0.8         1.0         1.0        100        100
    country           0.2         4.0         4.0        200        200
    """
    _one_of(pilot=pilot, sd=sd, rate=rate)
    _one_of(budget=budget, precision=precision, effect=effect)
    goal = {"budget": _positive("budget", budget), "precision": _positive("precision", precision)}
    test = {"power": _checks.chance("power", power), "level": _checks.chance("level", level)}
    _checks.choice("scales", scales, ESTIMATORS)
    _checks.choice("objective", objective, ["groups", "average"])
    keep, covariates = _checks.flag("keep", keep), covariate_names(covariates)
    _refuse_combinations(pilot, keep, wave, covariates, cluster, objective, rate, effect)
    reader, seed = Reader(decimal, encoding), _seed(rng)
    columns = {"group": group, "arm": arm, "outcome": outcome, "treated": treated}
    design = {"control": control, "cluster": cluster, "covariates": covariates}
    options = {"sd": sd, "rate": rate, "effect": effect, "cost": cost, "floor": floor, "cap": cap}

    # Files to checked things.
    known = target_to_plan_for(target, reader, group)
    data = None if pilot is None else observe(pilot, "pilot", known, reader, **columns, **design)
    mixes = _target(known, data, options, control, objective, reader, group)
    groups, earlier = mixes.groups, Waves.of(data, wave) if data and keep else None
    given = {role: per_group(x, role, groups, reader, group) for role, x in options.items()}
    on_roster = roster_sizes(roster, groups, reader, group, cluster, data if keep else None)
    effects = None if effect is None else _effects(given["effect"], groups)

    # Scales, then counts.
    limits = checked_limits(mixes, given, on_roster)
    terms = mixes, limits, goal["budget"], goal["precision"], effects, test["power"], test["level"]
    problem = NextWave(*terms, earlier.units) if earlier else Problem(*terms)
    if data:
        sample = noise_sample(data, covariates)
        scale = scales_by_wave(scales, earlier.samples if earlier else [sample])
        noise = from_pilot(data, scale, effects, reader.notes, plain=sample is data.sample)
        reader.notes.extend(cautions.about_pilot(data, sample, scales, noise.scale, earlier))
    else:
        sample, noise = None, from_guesses(given["sd"], given["rate"], groups, effects)
    solution = problem.solve(noise)

    # The plan, with its warnings and a record of what it was made from.
    units = "units" if cluster is None else "clusters"
    notes = [*reader.notes, *cautions.about_plan(problem, solution, noise, on_roster, units)]
    notes += about_planned_cells(groups, solution.n, len(covariates) * (cluster is None))
    announce(notes)
    sources = {"pilot": pilot, "roster": roster, "target": target if known else None}
    columns |= {name: value for name, value in design.items() if value not in (None, [])}
    others = {**goal, **test, "scales": scales, "decimal": decimal, "encoding": encoding}
    others |= _beyond_the_usual(groups.arms, objective, earlier, wave)
    inputs = json_format.inputs(sources, mixes, given, columns, others)
    gain = Gain(problem, noise.scale, solution, None if keep else sample, scales, seed)
    table = by_parts(_table(problem, solution, noise, data), group)
    return Plan(table, tuple(notes), inputs, seed, __version__, gain)


def _beyond_the_usual(
    arms: Arms, objective: str, earlier: Waves | None, wave: Any
) -> dict[str, Any]:
    """What is recorded only where it applies, so that a plain plan stays in version 1."""
    record: dict[str, Any] = {ARM_LABELS: list(arms.labels)} if arms.given else {}
    if objective != "groups":
        record["objective"] = objective
    if earlier:
        record |= {"keep": True, "wave": storable(wave) or None}
        record[NEXT_WAVE] = following(earlier.labels)
    return record


def _refuse_combinations(
    pilot: Any,
    keep: bool,
    wave: Any,
    covariates: list[Any],
    cluster: Any,
    objective: str,
    rate: Any,
    effect: Any,
) -> None:
    if keep and pilot is None:
        raise ValueError("keep needs the rows so far. Plan a first wave without it, from `sd=1`")
    if wave is not None and not keep:
        raise ValueError("wave describes rows that are kept, so it needs keep=True")
    if keep and (covariates or cluster is not None):
        raise ValueError("keep cannot be combined with covariates or cluster")
    if covariates and pilot is None:
        raise ValueError("covariates need a pilot. Without one, guess the residual's `sd`")
    if rate is not None and cluster is not None:
        raise ValueError("rate cannot be combined with cluster. Guess the `sd` of a cluster's rate")
    if effect is not None and objective == "average":
        raise ValueError(
            "effect cannot be combined with objective='average'. Give a `precision`, such as the "
            "effect over 2.8"
        )


def _target(
    known: Target | None,
    data: Observations | None,
    options: dict[str, Any],
    control: Any,
    objective: str,
    reader: Reader,
    group: Any,
) -> Target:
    """The target, with its groups and arms taken from the guesses if nothing else names them."""
    if data:
        target = known or Target.unknown(data.groups)
    else:
        arms = (
            Arms()
            if control is None
            else arms_named(list(options.values()), control, reader, group)
        )
        guesses = options["rate"] if options["sd"] is None else options["sd"]
        target = known or Target.unknown(groups_named(guesses, arms, reader, group))
        target.groups.arms = arms
    if objective == "average" and target.kind != "shares":
        raise ValueError("objective='average' needs known shares, or there is no average effect")
    return replace(target, exponent=1 + (objective == "average"))


def _one_of(**arguments: Any) -> None:
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) != 1:
        extra = f", not {' and '.join(given)}" if given else ""
        raise ValueError(f"give one of {listed(arguments)}{extra}")


def _positive(name: str, value: Any) -> float | None:
    if value is not None and _checks.number(name, value, high=1e100) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return None if value is None else float(value)


def _seed(rng: Seed) -> int:
    """A number that can be recorded."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**53))
    return _checks.whole("rng", rng, low=0)


def _effects(given: Floats, groups: Groups) -> Floats:
    if (absent := np.isnan(given[-1])).any():
        raise ValueError(f"effect needs one number for {groups.named(absent)}")
    return given[-1]


def _table(
    problem: Problem, solution: Solution, noise: Noise, data: Observations | None
) -> pd.DataFrame:
    target, n, by_arm = problem.target, solution.n, problem.target.groups.arms.columns
    se = np.sqrt(problem.contrast_variances(noise.scale**2, n).mean(axis=0))
    columns = {
        "target_share": target.values[0] if target.kind == "shares" else solution.mix,
        **by_arm("sd", noise.scale),
        **by_arm("n", n),
        "se": se,
        "detectable_effect": problem.detectable(noise, n),
        "cost": np.sum(problem.limits.cost * n, axis=0),
        **by_arm("pilot", data.measured if data else 0 * n),
        **by_arm("missing", data.units - data.measured if data else 0 * n),
    }
    return target.groups.table(columns)
