"""A user's plan in sentences and tables, whatever its design."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from twna._checks import Floats
from twna.chapter.reports import digits_for, first_units, quoted, show_groups
from twna.chapter.text import fixed, listed, pm, say, show_table
from twna.experiment.by_regression import Regressions
from twna.experiment.json_format import arms_of
from twna.experiment.outputs import CLUSTER, NEXT_WAVE, Plan, for_average, unit_of
from twna.files.messages import counted
from twna.files.reading import Reader
from twna.files.sources import Source
from twna.inputs.by_wave import WAVE, Waves
from twna.inputs.groups import Groups
from twna.inputs.observations import observe
from twna.inputs.target import Target
from twna.power import detectable_effect, welch_multiplier
from twna.sample import Sample

SHARES = {
    "shares": "",
    "ranges": "The shares below are the least favourable within your ranges.",
    "candidates": "The shares below are the least favourable blend of your candidates.",
    "unknown": "The target shares are unknown, so those below are the least favourable of all.",
}


@dataclass(frozen=True, eq=False)
class Basis:
    """The values whose spread a plan rests on: outcomes, residuals or clusters, wave by wave."""

    groups: Groups
    waves: list[Sample]
    is_rate: bool

    @staticmethod
    def of(pilot: Source | None, plan: Plan) -> "Basis":
        groups, inputs = Groups(plan.table.index.tolist(), "the plan"), plan.inputs
        if pilot is None:
            return Basis(groups, [], inputs["rate"] is not None)
        reader = Reader(inputs["decimal"], inputs["encoding"], [], list(groups.texts))
        names = "group", "arm", "outcome", "treated", "control", CLUSTER
        columns: dict[str, Any] = {name: inputs.get(name) for name in names}
        columns["covariates"] = covariates = inputs.get("covariates", [])
        data = observe(pilot, "pilot", Target.unknown(groups), reader, **columns)
        if covariates or CLUSTER in inputs:
            return Basis(groups, [Regressions.of(data, covariates).noise()], False)
        waves = Waves.of(data, inputs[WAVE]).samples if NEXT_WAVE in inputs else [data.sample]
        return Basis(groups, [wave for wave in waves if wave.count.any()], data.sample.is_binary)


def by_arm(plan: Plan, table: pd.DataFrame, name: str) -> Floats:
    """The columns of a plan's `table` that are called `name`, as cells with the control first."""
    return table[[f"{name}_{arm}" for arm in arms_of(plan.inputs).names]].to_numpy().T


def earlier(plan: Plan, table: pd.DataFrame) -> Floats:
    """Each cell's units in the waves before the one planned."""
    used = by_arm(plan, table, "pilot") + by_arm(plan, table, "missing")
    return used * (NEXT_WAVE in plan.inputs)


def _orders(plan: Plan) -> str:
    arms, unit, wave = arms_of(plan.inputs), unit_of(plan), plan.inputs.get(NEXT_WAVE)
    n = by_arm(plan, plan.table, "n")
    totals, groups = n.sum(axis=1).tolist(), counted(n.shape[1], "group")
    if not n.any():
        return f"**Wave {wave} needs nobody**: the goal is met, or the limits leave no room"
    what = f"treat {counted(totals[1], unit)}"
    if arms.given:
        given = zip(totals[1:], arms.labels[1:], strict=True)
        what = "give " + listed(f"{quoted([arm])} to {counted(size, unit)}" for size, arm in given)
    what += f"{',' * (len(arms) > 2)} and keep {totals[0]:,} as controls"
    what += f" ({quoted(arms.labels[:1])})" * arms.given
    if wave and not n.any(axis=0).all():
        groups = f"{n.any(axis=0).sum():,} of the {groups}"
    return f"**{f'In wave {wave}, {what}' if wave else what[0].upper() + what[1:]}**, in {groups}"


def _rests_on(plan: Plan) -> str:
    seen = int(by_arm(plan, plan.table, "pilot").sum())
    if not seen:
        return "The plan rests on guesses, with no pilot."
    if NEXT_WAVE in plan.inputs:
        return f"The plan rests on {counted(seen, 'earlier outcome')}, kept in the estimate."
    names = plan.inputs.get("covariates")
    adjusted = f", adjusted for {quoted(names)}, as the analysis must be" if names else ""
    what = "pilot cluster" if CLUSTER in plan.inputs else "pilot outcome"
    return f"The plan rests on {counted(seen, what)}{adjusted}."


def headline(plan: Plan) -> str:
    """What to do, what that rests on, and what to expect of it."""
    error = fixed(plan.precision, digits_for(plan.table["se"]))
    expect = f"a target-weighted standard error of {error}"
    if for_average(plan):
        expect = f"a standard error of {error} for the average effect"
    expect += ", as a root mean square over treatments" * (len(arms_of(plan.inputs)) > 2)
    expect += ", from all waves together" * (NEXT_WAVE in plan.inputs)
    cost = f", at a cost of {plan.spent:,.12g}" * (plan.inputs["cost"] is not None)
    shares = SHARES[plan.inputs["target"]["kind"]]
    return f"{_orders(plan)}{cost}. {_rests_on(plan)} Expect {expect}. {shares}".strip()


def welch_detectable(plan: Plan, is_rate: bool) -> pd.Series:
    """Each group's detectable effect under Welch's test. A rate's already allows for it."""
    table, power, level = plan.table, plan.inputs["power"], plan.inputs["level"]
    if is_rate:
        return table["detectable_effect"]
    n = by_arm(plan, table, "n") + earlier(plan, table)
    n, variance = np.where(n > 1, n, np.nan), by_arm(plan, table, "sd") ** 2
    pairs = [[0, arm] for arm in range(1, len(n))]
    se = np.sqrt([np.sum(variance[pair] / n[pair], axis=0) for pair in pairs])
    needed = se * [welch_multiplier(n[pair], variance[pair], power, level) for pair in pairs]
    # Only a ratio is taken from the totals, since waves with unlike splits are worth a little less.
    normal = detectable_effect(se.max(axis=0), power, level)
    return table["detectable_effect"] * needed.max(axis=0) / normal


def show_counts(plan: Plan, detectable: pd.Series) -> None:
    """The plan by group, and what its columns mean if the design is not the plain one."""
    arms, table = arms_of(plan.inputs), plan.table
    titles = {"target_share": "share (%)"}
    if len(arms) == 2:
        titles |= {"sd_treated": "σ₁", "sd_control": "σ₀"}
        titles |= {"n_treated": "treated", "n_control": "control"}
    else:
        # With the standard deviations too, the last columns would be off the page.
        titles |= {f"n_{x}": f"n, {x}" for x in [*arms.names[1:], arms.names[0]]}
    titles |= {"earlier": "used earlier"} if NEXT_WAVE in plan.inputs else {}
    titles |= {"cost": "cost"} if plan.inputs["cost"] is not None else {}
    titles |= {"se": "standard error", "welch": "detectable effect"}
    table = table.assign(welch=detectable, earlier=earlier(plan, table).sum(axis=0))
    show_groups(table, titles, digits_for(table["se"]), "plan.csv")
    notes = {
        "The counts are clusters, and a standard deviation is that of a cluster's mean. So the "
        "errors hold for clusters of the sizes piloted, or guessed for.": CLUSTER in plan.inputs,
        "The standard deviations are those that the covariates leave.": "covariates" in plan.inputs,
        "The arms' counts are this wave's, but the last two columns are for all waves together. A "
        "group gets nobody if others need the units more, or if it has met its goal or a "
        "limit.": NEXT_WAVE in plan.inputs,
        "Each treatment is compared with the control. The standard error is their root mean "
        "square, and the detectable effect is the largest, with no correction for making several "
        "tests.": len(arms) > 2,
    }
    if any(notes.values()):
        say(" ".join(note for note, holds in notes.items() if holds))


def detectable_sentence(plan: Plan, effects: pd.Series) -> str:
    """How to read the groups' detectable effects. A group has none if no effect is large enough."""
    power, level, digits = plan.inputs["power"], plan.inputs["level"], digits_for(plan.table["se"])
    chance, units = f"a chance of about {100 * power:g}%", f"{unit_of(plan)}s"
    welch = CLUSTER not in plan.inputs and "covariates" not in plan.inputs
    test = f"a test at the {100 * level:g}% level" + " (Welch's)" * welch
    remedy = f"it needs more {units}, or fewer groups."
    if for_average(plan):
        size = fixed(float(detectable_effect(plan.precision, power, level)), digits)
        typical = " for a typical treatment" * (len(arms_of(plan.inputs)) > 2)
        return (
            f"This plan serves the average effect. By the normal formula, which is hopeful in a "
            f"small experiment, a test at the {100 * level:g}% level has {chance} of detecting an "
            f"average of {size}{typical}. The last column is what each group could detect alone."
        )
    if not effects.count():
        return (
            f"No possible change in the rate would give {test} {chance} of detecting it. The "
            f"experiment is too small: {remedy}"
        )
    smallest, largest = (fixed(x, digits) for x in (effects.min(), effects.max()))
    span = smallest if smallest == largest else f"between {smallest} and {largest}, by group"
    gaps = f" A dash marks a group with no {units}, or too few to detect any possible effect."
    return (
        f"Read the last column first. It is the effect that {test} has {chance} of detecting: "
        f"{span}.{gaps * bool(effects.isna().any())} If the effects that you expect are much "
        f"smaller, no allocation will rescue the experiment: {remedy}"
    )


def _verdict(gain: pd.DataFrame, rival: str, loss: str) -> str:
    ratio, se = gain["relative_mse"][rival], gain["se"][rival]
    doubt = 2 * np.nan_to_num(se)
    if ratio + doubt < 0.995:
        return f"The plan has about {1 - ratio:.0%} less {loss} than the {rival} design."
    if ratio - doubt > 1.005:
        return f"The {rival} design would have about {1 - 1 / ratio:.0%} less {loss}."
    if np.isnan(se):
        return f"The {rival} design would do as well."
    return f"The pilot cannot tell the plan from the {rival} design."


def show_gain(plan: Plan) -> None:
    """The plan against its rivals, and how far to believe that."""
    gain, n = plan.gain, by_arm(plan, plan.table, "n")
    if not n.any():
        say("This wave spends nothing, so there is nothing to compare.")
        return
    cross_fitted = gain["se"].notna().all()
    ratios = [pm(*row) for row in gain[["relative_mse", "se"]].fillna(0).to_numpy()]
    shown = pd.DataFrame({"relative MSE": ratios}, gain.index)
    if cross_fitted:
        shown["scored on the plan's own σ"] = gain["apparent"]
    show_table(shown)

    loss = "MSE for the average effect" if for_average(plan) else "target-weighted MSE"
    parts = [_verdict(gain, rival, loss) for rival in gain.index]
    if NEXT_WAVE in plan.inputs:
        parts.append("The rivals share out only this wave, on top of the same earlier ones.")
    if cross_fitted:
        parts.append(
            "The figure after ± is a standard error, and comes from the pilot's limited size."
        )
    else:
        parts.append(
            "These figures hold if the standard deviations are right"
            + (
                ". No rows were held out to check them, so the gain tends to be flattered."
                if plan.inputs["pilot"]
                else ", which nothing here can check."
            )
        )
    if plan.inputs["effect"] is not None:
        parts.append(
            "This plan was sized to detect your `effect` in every group, not to win on MSE."
        )
    elif (gain["relative_mse"] > 1.005).any() and n.mean(axis=1).min() < 20:
        parts.append(
            f"The rivals may use fractions of a {unit_of(plan)}, which favours them in cells this "
            "small."
        )
    say(" ".join(parts))


def show_list(assignment: pd.DataFrame, plan: Plan, id: Any, group: Any) -> None:
    """Whom the lottery drew, and the top of its list."""
    arms, cluster = arms_of(plan.inputs), plan.inputs.get(CLUSTER)
    chosen, seed = int(assignment["arm"].count()), assignment.attrs["seed"]
    drawn = f"{chosen:,} of the roster's {len(assignment):,} units are selected."
    if cluster is not None:
        whole = counted(int(plan.cells["n"].sum()), "whole cluster")
        drawn = f"{whole} are selected, with {chosen:,} of the roster's {len(assignment):,} rows."
    elif wave := assignment.attrs.get(WAVE):
        new = int(assignment[WAVE].eq(wave).sum())
        drawn = f"{new:,} of the roster's {len(assignment):,} units are selected for wave {wave}."
        drawn += f" Another {chosen - new:,} keep their arms from earlier waves." * (chosen > new)
    key = "Arm 1 is treated, arm 0 is control, and the rest have no arm."
    if arms.given:
        key = f"Arms go by their labels, with {quoted(arms.labels[:1])} for the control."
        key += " The rest have no arm."
    say(f"With seed {seed}, {drawn} {key} The list begins:")
    show_table(first_units(assignment, id if cluster is None else cluster, group))
