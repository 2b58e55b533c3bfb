"""Baseline measurements as columns of numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from twna._checks import LARGEST, Floats
from twna.files.messages import counted, literal
from twna.files.numerals import is_number, undress
from twna.files.spelling import loose, text_of
from twna.files.tables import Table, distinct

MOST_LEVELS = 100
BLOCK = 8192  # rows that stay in the cache while their columns are filled in


def covariate_names(covariates: Any) -> list[Any]:
    if covariates is None:
        return []
    return list(covariates) if pd.api.types.is_list_like(covariates) else [covariates]


def covariate_columns(table: Table, names: list[Any], used: np.ndarray) -> tuple[Floats, list[str]]:
    """The covariates of the `used` rows, with NaN where one is missing, and each in words."""
    rows = slice(None) if used.all() else used
    found = [column for name in names for column in _columns(table, name, rows)]
    x = np.empty((np.count_nonzero(used), len(found)))
    for start in range(0, len(x), BLOCK):
        for j, (_, values) in enumerate(found):
            x[start : start + BLOCK, j] = values[start : start + BLOCK]
    return x, [words for words, _ in found]


def _columns(table: Table, name: Any, rows: Any) -> Iterator[tuple[str, Floats]]:
    column = table.column(name)
    if column.dtype.kind not in "biuf":
        codes, values = distinct(column)
        texts = [text_of(value) for value in values]
        known = [text for text in texts if undress(text)[0]]
        # One typing error among numbers must not turn them into categories.
        if column.dtype == "category" or 2 * sum(map(is_number, known[:1000])) <= len(known[:1000]):
            keys = np.array([loose(text) for text in texts])
            level, levels = pd.factorize(keys[codes[rows]], sort=True)
            if len(levels) > MOST_LEVELS:
                raise ValueError(
                    f"{table.source}, column {literal(name)}: a covariate that is not numbers may "
                    f"have {MOST_LEVELS} categories, but this has {len(levels):,}"
                )
            if levels[0] == "":
                _note_missing(table, name, np.sum(level == 0), "a category of its own")
            usual = np.bincount(level).argmax()
            for i, label in enumerate(levels):
                if i != usual or len(levels) == 1:
                    yield f"{literal(name)} = {literal(str(label))}", 1.0 * (level == i)
            return
    numbers = table.numbers(name)[rows]
    unusual = not -LARGEST <= numbers.min() <= numbers.max() <= LARGEST  # as NaN is, too
    if unusual and (huge := np.abs(numbers) > LARGEST).any():
        problem = f"{numbers[huge.argmax()]:g} is too large to be a covariate"
        raise table.error(name, np.arange(len(column))[rows][huge.argmax()], problem)
    yield literal(name), numbers
    if unusual and (blank := np.isnan(numbers)).any():
        _note_missing(table, name, blank.sum(), "the group's mean, with a marker as a covariate")
        yield f"the marker of a missing {literal(name)}", 1.0 * blank


def _note_missing(table: Table, name: Any, rows: Any, how: str) -> None:
    table.notes.append(
        f"{table.source}: the covariate {literal(name)} is missing in {counted(int(rows), 'row')}. "
        f"They were kept, and given {how}."
    )
