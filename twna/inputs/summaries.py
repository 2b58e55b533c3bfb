"""Tables in which a row stands for many units: counts of each outcome, or n, mean and SD."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from twna._checks import LARGEST, Floats, Ints
from twna.files.messages import literal
from twna.files.numerals import is_count
from twna.files.sources import Described
from twna.files.spelling import loose
from twna.files.tables import Table, locate
from twna.inputs.ids import has_unit_ids
from twna.sample import Sample

_UNITS = "users|units|obs|rows|people|visitors|respondents|participants|patients|customers"
_COUNT = re.compile(
    r"(n|cnt|counts?|freq|frequency|count\(.*\))"
    rf"|((n|num|count)[ _])?({_UNITS})|(user|unit|row)[ _]count"
)
_SPREAD = re.compile(r"sd|std|stdev|stddev|std[ _]dev|standard deviation")
SEARCHED = 20_000  # rows
MANY = 20  # units in a typical row


def counts_and_spreads(table: Table, how: Described, used: np.ndarray) -> tuple[Ints, Floats]:
    """The units behind each row, and their variance. Only the `used` rows must have them."""
    count = table.numbers(how.count, counts=True)
    if (bad := used & ~is_count(count)).any():
        value = literal(table.column(how.count).iloc[bad.argmax()])
        raise table.error(how.count, bad.argmax(), f"{value} is not a count of units")
    count = np.where(used, count, 0).astype(np.int64)
    if how.sd is None:
        return count, np.zeros(len(count))
    sd = np.where(count > 1, table.numbers(how.sd), 0)
    if (bad := ~((sd >= 0) & (sd < LARGEST))).any():
        value = literal(table.column(how.sd).iloc[bad.argmax()])
        raise table.error(how.sd, bad.argmax(), f"{value} is not a standard deviation")
    return count, sd**2


def likely_summary(table: Table, taken: Sequence[Any], sample: Sample) -> Iterator[str]:
    """A sentence if a table that was read as single units looks like one of counts."""
    others = [name for name in table.frame.columns if not locate(taken, name)]
    if not others or has_unit_ids(table):
        return
    sd = next((name for name in others if _SPREAD.fullmatch(loose(name))), None)
    outcomes = sample.outcome[:SEARCHED]
    few_values = 2 * len(np.unique(outcomes)) <= len(outcomes)
    # The shape alone can tell: one row a cell, or each of a few outcomes once in a cell.
    shaped = sample.count.max() == 1 or few_values and _once_a_cell(sample)
    named = [name for name in others if _COUNT.fullmatch(loose(name))]
    for name in [*named, *others] if shaped else named if few_values or sd is not None else []:
        if _could_count(table, name):
            more = "" if sd is None else f", sd={literal(sd)}"
            yield (
                f"{table.source} looks like a table of counts, but each row was read as one unit. "
                f"If so, pass twna.read(..., count={literal(name)}{more})."
            )
            return


def _once_a_cell(sample: Sample) -> bool:
    if sample.count.max() > len(np.unique(sample.outcome[:SEARCHED])):
        return False
    cell = sample.spread(np.arange(sample.count.size).reshape(sample.count.shape))
    return not np.any((np.diff(sample.ordered) == 0) & (np.diff(cell) == 0))


def _could_count(table: Table, name: Any) -> bool:
    """Whether a column holds whole numbers, in rows that the other columns tell apart."""
    try:
        n = table.numbers(name, counts=True)
        repeats = table.frame.iloc[:SEARCHED].drop(columns=name).duplicated()
    except (ValueError, TypeError):  # text, or cells that hold lists
        return False
    n = n[~np.isnan(n)]
    whole = n.size and np.all((n >= 0) & (n % 1 == 0)) and n.max() > 1 and np.any(np.diff(n) != 1)
    # Rows also repeat where a column such as the day was dropped, but then each is many units.
    return bool(whole and (not repeats.any() or np.median(n) >= MANY))


def likely_means(table: Table, name: Any, outcome: Floats, count: Ints) -> Iterator[str]:
    """A sentence if the outcomes of a table of counts look like means, whose spread is lost."""
    varied = 2 * len(np.unique(outcome)) > len(outcome)
    if varied and np.any(outcome % 1) and np.median(count) >= MANY:
        yield (
            f"{table.source}, column {literal(name)}: all the units of a row were taken to have "
            "its outcome. If that is their mean or rate, the standard errors are too small: give "
            "`sd` too, or a row for each outcome."
        )
