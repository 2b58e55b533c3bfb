"""A table of group, arm and outcome, checked and arranged by cell: a pilot, or the results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twna._checks import LARGEST, Floats, Ints
from twna.files import sizes
from twna.files.messages import counted, literal, some
from twna.files.reading import Reader
from twna.files.sources import Described, Source, described
from twna.files.spelling import columns_named, loose
from twna.files.tables import Table, blank_rows, locate, tally
from twna.inputs import missing_codes
from twna.inputs.arms import arms_of, labelled_arms
from twna.inputs.clusters import clusters_of, unannounced_clusters
from twna.inputs.groups import Arms, Groups, commonest_spellings, labels_in
from twna.inputs.ids import repeated_ids
from twna.inputs.outcomes import outcomes_of
from twna.inputs.summaries import counts_and_spreads, likely_means, likely_summary
from twna.inputs.target import Target
from twna.sample import Sample, Summarized


@dataclass(frozen=True, eq=False)
class Observations:
    """The usable rows of a table as a sample, with the way back from a cell to its rows."""

    table: Table
    groups: Groups
    sample: Sample
    missing: Ints  # rows of each cell that have no outcome
    unassigned: int  # rows with no arm
    cell: Ints  # each row of the table: its position among the flattened cells, or -1
    outcome: Floats  # each row of the table
    assigned: Ints  # like `cell`, but also for rows that have no outcome
    cluster: Ints | None = None  # each row's, or -1 if it has no arm
    summaries: tuple[Ints, Floats] | None = None  # each row's count of units, and their variance

    def sample_of(self, rows: np.ndarray) -> Sample:
        """The sample of some of the usable rows."""
        return _sample(self.cell, self.outcome, self.summaries, rows, self.missing.shape)

    @property
    def units(self) -> Ints:
        """What was assigned to each cell: clusters, or units with or without an outcome."""
        if self.cluster is None:
            return self.sample.count + self.missing
        return self._clusters_in(self.assigned)

    @property
    def measured(self) -> Ints:
        """Those of `units` that have an outcome."""
        return self.sample.count if self.cluster is None else self._clusters_in(self.cell)

    def _clusters_in(self, cell: Ints) -> Ints:
        assert self.cluster is not None
        place, rows = np.full(self.cluster.max() + 1, -1), cell >= 0
        place[self.cluster[rows]] = cell[rows]
        return np.bincount(place + 1, minlength=self.missing.size + 1)[1:].reshape(
            self.missing.shape
        )

    def outside(self, low: Floats, high: Floats) -> Ints:
        """The positions in the table of the rows that lie outside their cell's limits."""
        least, greatest = self.sample.extremes
        low, high = (np.broadcast_to(limit, least.shape).ravel() for limit in (low, high))
        breached = np.append((least.ravel() < low) | (greatest.ravel() > high), False)
        rows = np.flatnonzero(breached[self.cell]) if breached.any() else np.arange(0)
        cell, outcome = self.cell[rows], self.outcome[rows]
        return rows[(outcome < low[cell]) | (outcome > high[cell])]

    def rows(self, positions: Ints) -> str:
        """Some rows in words, with their groups and outcomes."""

        def name(row: int) -> str:
            group = self.groups.name(self.cell[row] % len(self.groups))
            return f"{self.table.row(row)} ({self.outcome[row]:.6g} in {group})"

        return some(positions, name)


def observe(
    source: Source,
    role: str,
    target: Target | None,
    reader: Reader,
    *,
    group: Any,
    arm: Any,
    outcome: Any,
    treated: Any,
    control: Any = None,
    cluster: Any = None,
    covariates: Sequence[Any] = (),
    arms: Arms | None = None,
) -> Observations:
    """Read a table of units. Without a `target`, the groups are the labels that the table holds.

    `arms` are those of a plan, if the rows must have no others.
    """
    how = described(source)
    outcome = outcome if how.mean is None else how.mean
    taken = _distinct_roles(group, arm, outcome, cluster, covariates, how)
    if control is not None and treated is not None:
        raise ValueError("give only one of treated and control")
    if how.count is not None and (covariates or cluster is not None):
        raise ValueError("covariates and cluster need one row a unit, and not a table of counts")
    labels = [group, arm, *[cluster] * (cluster is not None)]
    table = reader.table(source, role, labels=labels, number=outcome)
    if control is None:
        given, arms = arms_of(table, arm, treated, outcome), Arms()
    else:
        given, arms = labelled_arms(table, arm, control, arms)
    outcomes = outcomes_of(table, outcome, how)
    assigned, measured = given >= 0, ~np.isnan(outcomes)
    summaries = None if how.count is None else counts_and_spreads(table, how, assigned)
    usable = assigned & measured if summaries is None else measured & (summaries[0] > 0)
    if not usable.any():
        raise ValueError(f"{table.source} has no row with both an arm and an outcome")
    kept = slice(None) if usable.all() else usable
    used = outcomes[kept]
    low, high = used.min(), used.max()
    if max(high, -low) > LARGEST:
        row = np.argmax(np.where(usable, np.abs(outcomes), 0))
        raise table.error(outcome, row, f"{outcomes[row]:g} is too large to be an outcome")

    groups = target.groups if target else _groups_in(table, group)
    groups.arms, K = arms, len(groups)
    position = groups.of_rows(table, group, needed=assigned)
    of_unit = position + given * position.dtype.type(K)
    of_unit[~assigned] = -1
    cell = of_unit if usable.all() else np.where(usable, of_unit, -1)
    lost = assigned & ~measured
    missing = np.bincount(of_unit[lost], summaries and summaries[0][lost], len(arms) * K)
    missing = missing.astype(np.int64).reshape(-1, K)
    sample = _sample(cell, outcomes, summaries, kept, missing.shape)
    clusters = None if cluster is None else clusters_of(table, cluster, of_unit, K)[0]

    if not how.values and how.sd is None:
        for doubt in missing_codes.doubts(used, low, high, table.labels_of(outcome)):
            table.notes.append(f"{table.source}, column {literal(outcome)}: {doubt}")
    if summaries is None:
        table.notes.extend(repeated := list(repeated_ids(table, taken, cell, K, outcomes)))
        table.notes.extend(likely_summary(table, taken, sample))
        if cluster is None and not repeated:
            table.notes.extend(unannounced_clusters(table, taken, of_unit, K))
    elif how.sd is None:
        table.notes.extend(likely_means(table, outcome, used, summaries[0][kept]))
    if missing.any():
        detail = groups.cells(missing > 0, lambda a, k: f" ({missing[a, k]:,})")
        rows = counted(int(missing.sum()), "row")
        table.notes.append(f"Left out {rows} of {table.source} with a missing outcome: {detail}.")
    odd = np.flatnonzero(~assigned & (measured | (position < 0)))
    odd = odd[~blank_rows(table.frame.iloc[odd])]
    if odd.size:
        table.notes.append(
            f"Left out {counted(odd.size, 'row')} of {table.source} with no arm, but with an "
            f"outcome or no known group: {some(odd, table.row)}."
        )
    unassigned = int(np.sum(~assigned & (position >= 0)))
    return Observations(
        table, groups, sample, missing, unassigned, cell, outcomes, of_unit, clusters, summaries
    )


def _distinct_roles(
    group: Any, arm: Any, outcome: Any, cluster: Any, covariates: Sequence[Any], how: Described
) -> list[Any]:
    """The columns in use. A covariate that is the outcome would explain the effect away."""
    names = [*columns_named(group), arm, outcome]
    optional = [("cluster", cluster), ("count", how.count), ("sd", how.sd)]
    for role, name in [*optional, *(("covariate", name) for name in covariates)]:
        if isinstance(name, list):
            raise ValueError(f"a {role} is one column, not {literal(name)}")
        if name is not None and locate(names, name):
            raise ValueError(f"the {role} {literal(name)} is listed twice, or has another role")
        names += [name] * (name is not None)
    return names


def _sample(
    cell: Ints,
    outcome: Floats,
    summaries: tuple[Ints, Floats] | None,
    rows: np.ndarray | slice,
    shape: tuple[int, ...],
) -> Sample:
    if summaries is None:
        return Sample.from_cells(cell[rows], outcome[rows], shape)
    count, variance = (part[rows] for part in summaries)
    return Summarized(cell[rows], count, outcome[rows], variance, shape)


def _groups_in(table: Table, name: Any) -> Groups:
    """One group for each label, spelt as most of its rows spell it."""
    _, values, rows = tally(table, name)
    found = []
    for _, value in commonest_spellings(values, rows, {""}):
        found.append(value)
        sizes.refuse_beyond(sizes.MOST_GROUPS, len(found), "groups", table.source)
    if not found:
        raise table.error(name, 0, "the group label is missing")
    labels = labels_in(table, found)
    labels.sort(key=lambda label: (0, loose(label)) if isinstance(label, str) else (1, label))
    groups = Groups(labels, table.source)
    table.notes.extend(groups.dates_among_ranges())
    return groups
