"""An earlier plan as an input: its counts to assign, and its shares as a target."""

import contextlib
import json
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from twna._checks import Ints
from twna.experiment.outputs import ARM_LABELS, CLUSTER, COVARIATES, NEXT_WAVE, Plan, load_plan
from twna.files.messages import literal
from twna.files.numerals import is_count
from twna.files.reading import Reader
from twna.files.sources import SOURCES, Source, described
from twna.files.tables import Table, locate
from twna.inputs.by_group import listing
from twna.inputs.groups import Arms, Groups, in_order
from twna.inputs.target import Target, groups_of, is_unknown, read_target

PlanSource: TypeAlias = Plan | Source


def saved_plan(source: Any) -> Plan | None:
    """The plan that `source` is, or that it names as a JSON file or a folder."""
    source = described(source).source
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.suffix.lower() == ".json" or (path / "plan.json").is_file():
            return load_plan(path)
    return source if isinstance(source, Plan) else None


def _groups(plan: Plan, group: Any) -> Groups:
    return Groups(in_order(plan.table.index, group).tolist(), "the plan")


def _with_origin(source: Any, reader: Reader, group: Any) -> Target:
    """`read_target`, and for a plan's table that does not say its kind, a look beside it."""
    target, path = read_target(source, reader, group), described(source).source
    origin = target.origin
    if origin == "unrecorded" and isinstance(path, str | os.PathLike):
        with contextlib.suppress(ValueError):
            beside = load_plan(Path(path).with_name("plan.json"))
            shares = beside.table["target_share"].to_numpy()
            if len(shares) == len(target.groups) and np.allclose(
                shares[target.groups.order], target.values[0]
            ):
                origin = beside.inputs["target"]["kind"]
    if origin == "unrecorded":
        reader.notes.append(
            "The target is a plan's table, with no plan.json to say whether that plan knew its "
            "shares. If it did not, they are a worst case, and an average over them means nothing."
        )
    return replace(target, origin=origin)


def target_to_plan_for(target: Any, reader: Reader, group: Any) -> Target | None:
    if is_unknown(target):
        return None
    known = _with_origin(target, reader, group)
    if known.is_worst_case:
        reader.notes.append(
            "The target is an earlier plan's least favourable mix, and is taken as known shares. "
            "To plan for the worst case again, give that plan's own target."
        )
    return known


class Planned(NamedTuple):
    """A plan's cell sizes. With `keep`, also the earlier waves' units and this wave's number."""

    groups: Groups
    n: Ints
    earlier: Ints
    wave: int | None
    covariates: list[Any]
    arm_column: Any  # of the rows that it was planned from

    @property
    def arms(self) -> Arms:
        return self.groups.arms


def target_to_average_over(
    target: Any, planned: Planned | None, reader: Reader, group: Any
) -> Target | None:
    if source := saved_plan(target):
        groups = _groups(source, group)
        reader.expected += groups.texts
        if source.inputs["target"]["kind"] != "shares":  # a worst case is not a population
            return Target.unknown(groups)
        return Target(groups, "shares", source.table["target_share"].to_numpy()[None, groups.order])
    if is_unknown(target):
        return Target.unknown(planned.groups) if planned else None
    known = _with_origin(target, reader, group)
    return Target.unknown(known.groups) if known.is_worst_case else known


def planned_counts(source: PlanSource, reader: Reader, group: Any, cluster: Any) -> Planned:
    """The counts of a plan, a saved plan, or a table like plan.csv."""
    if plan := saved_plan(source):
        groups, marks = _groups(plan, group), plan.table.attrs
        columns = plan.table.__getitem__
    elif isinstance(source, SOURCES):
        table, label = listing(
            source, "plan", [], reader, group if isinstance(group, list) else "group"
        )
        groups, columns = groups_of(table, label), partial(_counts, table)
        marks = dict(getattr(described(source).source, "attrs", {}))
        header = list(table.frame.columns)
        marks |= {
            key: table.column(key).iloc[0]
            for key in (NEXT_WAVE, CLUSTER, ARM_LABELS, COVARIATES)
            if locate(header, key)
        }
    else:
        raise ValueError(f"plan must be a Plan, or a saved plan's path, not {literal(source)}")
    if marks.get(CLUSTER) and cluster is None:
        raise ValueError(f"the plan counts clusters, so give cluster={literal(marks[CLUSTER])}")
    try:
        wave = int(marks[NEXT_WAVE]) if NEXT_WAVE in marks else None
        covariates = list(json.loads(marks.get(COVARIATES, "[]")))
        if ARM_LABELS in marks:
            groups.arms = Arms(tuple(json.loads(marks[ARM_LABELS])), given=True)
    except (TypeError, ValueError):
        names = f"{NEXT_WAVE!r}, {ARM_LABELS!r} or {COVARIATES!r}"
        raise ValueError(f"the plan's column {names} is damaged") from None

    def cells(name: str) -> Ints:
        return np.array([columns(f"{name}_{arm}") for arm in groups.arms.names])[:, groups.order]

    n = cells("n")
    earlier = 0 * n if wave is None else cells("pilot") + cells("missing")
    return Planned(groups, n, earlier, wave, covariates, plan.inputs.get("arm") if plan else None)


def _counts(table: Table, column: str) -> Ints:
    n = table.numbers(column)
    if (bad := ~is_count(n)).any():
        raise table.error(column, bad.argmax(), f"{n[bad.argmax()]:g} is not a count of units")
    return n.astype(np.int64)


def aligned_counts(plan: Planned, groups: Groups) -> Ints:
    """A plan's counts, with those of earlier waves, in the positions of `groups`."""
    planned, n = plan.groups, plan.n + plan.earlier
    if len(n) != len(groups.arms):
        raise ValueError(f"the plan has {len(n)} arms, but the results have {len(groups.arms)}")
    position = groups.find(planned.labels)
    if (lost := (position < 0) & n.any(axis=0)).any():
        label, code = planned.labels[lost.argmax()], position[lost.argmax()]
        raise ValueError(
            f"the plan has the group {literal(label)}, but {groups.complaint(label, code)}"
        )
    aligned = np.zeros((len(n), len(groups)), dtype=np.int64)
    np.add.at(aligned.T, position[position >= 0], n.T[position >= 0])
    return aligned
