"""`assign`: draw exactly the planned counts from a roster."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twna import _checks
from twna._checks import Ints, Seed
from twna.experiment.outputs import CLUSTER
from twna.experiment.reuse import Planned, PlanSource, planned_counts
from twna.files.messages import announce, literal, some
from twna.files.reading import Reader
from twna.files.sizes import within_memory
from twna.files.sources import Source
from twna.files.spelling import loose
from twna.files.tables import Table, locate
from twna.inputs.arms import arms_of, has_arm, labelled_arms
from twna.inputs.by_wave import MOST_WAVES, WAVE, has_waves, wave_of
from twna.inputs.clusters import clusters_of
from twna.inputs.ids import Words, fingerprints, scramble
from twna.sample import run_starts


@within_memory
def assign(
    roster: Source,
    plan: PlanSource,
    *,
    id: Any = "id",
    group: Any = "group",
    cluster: Any = None,
    encoding: str | None = None,
    rng: Seed,
) -> pd.DataFrame:
    """Draw the planned numbers of treated and control units at random within each group.

    Each unit's lottery ticket depends only on the seed and its id. In each group the lowest
    tickets are treated and the next are controls. So the same seed gives the same list in any
    row order, from any file format, and with any version of NumPy or pandas.

    Parameters
    ----------
    roster : DataFrame, path or the result of `read`
        One row for each unit that could take part. For a later wave, the last list with any new
        arrivals added: rows that have an arm keep it, and are not drawn again.
    plan : Plan, DataFrame or path
        A plan, a saved plan.json, or a table like plan.csv.
    id, group : str
        The names of the columns. `group` may list several.
    cluster : str, optional
        The column of the clusters to draw whole. The plan's counts are then clusters, and the
        roster needs no ids.
    encoding : str, optional
        The code page of a text file that is not in Unicode.
    rng : int, Generator or None
        The seed. Choose a new one for each experiment, or the same people will be drawn again.

    Returns
    -------
    DataFrame
        Every roster row, unchanged, plus `arm`: 1, 0, or missing where the unit is not selected.
        For a plan with `control`, the arms' own labels. From the second wave on, also `wave`.

    Examples
    --------
    >>> import twna
    >>> roster = pd.DataFrame({"id": [f"{i:03}" for i in range(100)], "group": ["a", "b"] * 50})
    >>> drawn = assign(roster, twna.plan(None, {"a": 0.8, "b": 0.2}, 60, sd=1), rng=7)
    >>> drawn.groupby(["group", "arm"]).size().tolist()
    [20, 20, 10, 10]
    """
    reader = Reader(encoding=encoding)
    planned = planned_counts(plan, reader, group, cluster)
    groups, n = planned.groups, planned.n
    reader.expected += groups.texts
    if cluster is None:
        table = reader.table(roster, "roster", labels=[group], id=id)
    else:
        table = reader.table(roster, "roster", labels=[group, cluster])
    position = groups.of_rows(table, group)
    arm, waves, wave = _so_far(table, planned, position)

    free = arm < 0 if waves.any() else slice(None)
    if cluster is None:
        numbers, position, members = fingerprints(table, id)[free], position[free], slice(None)
    elif wave > 1:
        raise ValueError(
            f"{table.source} already has an arm, and cluster cannot be combined with waves"
        )
    else:
        numbers, position, members = _whole_clusters(table, cluster, position, len(groups))
    size = np.bincount(position, minlength=len(groups))
    if (short := size < n.sum(axis=0)).any():
        sizes = groups.named(short, lambda k: f" (has {size[k]:,}, needs {n[:, k].sum():,})")
        things = "units" if cluster is None else "clusters"
        problem = f"too few {things} in {sizes}. To plan within it, pass it to `plan` as `roster`"
        if not waves.any():
            raise ValueError(f"{table.source} has {problem}")
        taken = f"the roster already has an arm here, and without such rows it has {problem}"
        raise table.error("arm", np.argmax(waves > 0), taken)
    tickets = _tickets(numbers, rng)
    if wave > 1:  # or else those left over would all have higher tickets than the newcomers
        tickets = scramble(tickets + np.uint64(wave))
    arm[free] = _arms(tickets, position, size, n)[members]

    announce(reader.notes)
    added = {"arm": arm} | ({WAVE: np.where(waves > 0, waves, wave)} if wave > 1 else {})
    frame = table.frame.loc[:, [loose(name) not in added for name in table.frame.columns]]
    drawn = frame.assign(
        **{k: pd.arrays.IntegerArray(x.astype(np.int64), arm < 0) for k, x in added.items()}
    )
    if groups.arms.given:
        drawn["arm"] = pd.array([*groups.arms.labels, None]).take(arm.astype(np.intp))
    drawn.attrs = {"seed": int(rng) if isinstance(rng, int | np.integer) else None}
    drawn.attrs |= {"warnings": tuple(reader.notes)} | ({WAVE: wave} if wave > 1 else {})
    drawn.attrs |= {} if cluster is None else {CLUSTER: cluster}
    return drawn if table.kind == "frame" else drawn.reset_index(drop=True)


def _whole_clusters(
    table: Table, name: Any, position: Ints, groups: int
) -> tuple[Words, Ints, Any]:
    """Each cluster's number and group, and each row's cluster. A cluster's label is its id."""
    cluster, labels = clusters_of(table, name, position, groups)
    present, first, members = np.unique(cluster, return_index=True, return_inverse=True)
    ids = pd.DataFrame({name: [labels[i] for i in present]}, table.frame.index[first], dtype=object)
    return fingerprints(replace(table, frame=ids), name), position[first], members


def _so_far(table: Table, planned: Planned, position: Ints) -> tuple[Ints, Ints, int]:
    """Each row's arm or -1, its wave or 0, and the number of the wave to draw."""
    arm, waves = np.full(len(position), -1, np.int8), np.zeros(len(position), np.int16)
    if any(loose(name) == "arm" and has_arm(column).any() for name, column in table.frame.items()):
        try:
            arms = planned.arms
            arm = (
                labelled_arms(table, "arm", arms.labels[0], arms)[0]
                if arms.given
                else arms_of(table, "arm", None, None)
            )
        except ValueError as error:
            raise ValueError(
                f"{error}. But the roster already has an arm there, which `assign` did not write. "
                "Remove or rename the column, unless this is an earlier list"
            ) from None
        waves[arm >= 0] = 1
    if (waves.any() or planned.wave) and has_waves(table):
        place, labels = wave_of(table, WAVE, arm >= 0)
        if not all(isinstance(label, int) and 0 < label < MOST_WAVES for label in labels):
            raise ValueError(f"{table.source} must number its waves from 1, not {some(labels)}")
        if (lost := has_arm(table.column(WAVE)) & (arm < 0)).any():
            raise table.error(
                WAVE,
                lost.argmax(),
                "this row has a wave but no arm. Clear one, or fill in the other",
            )
        waves = np.array([*labels, 0])[place]
    wave = int(waves.max()) + 1
    if planned.wave and wave == 1:
        other = planned.arm_column
        if (
            other
            and locate(list(table.frame.columns), other)
            and has_arm(table.column(other)).any()
        ):
            raise ValueError(
                f"{table.source} has its earlier arms in {literal(other)}. Call that column "
                "'arm', so that nobody is drawn twice"
            )
        table.notes.append(
            f"The plan is for wave {planned.wave}, but {table.source} has no arms from earlier "
            "waves. Unless all its units are new, some may be drawn twice: pass the last list."
        )
    elif planned.wave and planned.wave != wave:
        raise ValueError(
            f"the plan is for wave {planned.wave}, but {table.source} ends with wave {wave - 1}. "
            "Plan from the rows of every wave so far, and assign from the latest list"
        )
    elif wave == 2 and not planned.wave:
        cells = np.bincount(
            (arm.astype(int) * planned.n.shape[1] + position)[arm >= 0], minlength=planned.n.size
        )
        if np.array_equal(cells, planned.n.ravel()):
            table.notes.append(
                f"{table.source} already has an arm for as many units as the plan asks. They were "
                "kept, and as many again were drawn as wave 2."
            )
    return arm, waves, planned.wave or wave


def _tickets(numbers: Words, rng: Seed) -> Words:
    # NumPy promises that a bit generator's raw stream never changes, but not a Generator's methods.
    if isinstance(rng, np.random.Generator):
        source = rng.bit_generator
    elif rng is None or isinstance(rng, np.random.SeedSequence):
        source = np.random.PCG64(rng)
    else:
        source = np.random.PCG64(_checks.whole("rng", rng, low=0))
    first, second = source.random_raw(2)
    return scramble(scramble(numbers ^ first) + second)


def _arms(tickets: Words, position: Ints, size: Ints, n: Ints) -> Ints:
    """The last arm for each group's lowest tickets, and so on down to the control. Then -1."""
    # With the group in its top bits, one sort of plain numbers finds every group's cut-offs.
    bits = np.uint64(len(size).bit_length())
    key = position.astype(np.uint64) << (np.uint64(64) - bits) | tickets >> bits
    ordered = np.sort(key)
    if np.any(ordered[1:] == ordered[:-1]):  # the dropped bits must break a tie
        ordered = np.arange(len(key), dtype=np.uint64)
        key[np.lexsort((tickets, position))] = ordered
    start = run_starts(size)
    arm = np.full(len(key), -1, dtype=np.int8)
    for count in np.cumsum(n[::-1], axis=0):
        arm += (key <= ordered[start + count - 1][position]) & (count > 0)[position]
    return arm
