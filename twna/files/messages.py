"""What the user is told: our one warning category, and values and short lists in words."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

MOST_NAMED = 5
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class DataWarning(UserWarning):
    """The answer stands, but something in the data bears on how far to trust it."""


def announce(notes: Iterable[str]) -> None:
    """Raise each note as a warning against the caller of the public function."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=level)


def literal(value: object) -> str:
    """A user's value as a message quotes it."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else f"{text[:60]}…{text[-15:]}"


def listed(items: Iterable[object], empty: str = "none") -> str:
    """Join words as a sentence would.

    >>> listed(["a", "b", "c"]), listed([])
    ('a, b and c', 'none')
    """
    *rest, last = [str(item) for item in items] or [empty]
    return f"{', '.join(rest)} and {last}" if rest else last


def some(items: Sequence[Any] | np.ndarray, name: Callable[[Any], str] = literal) -> str:
    """Name the first few items, and count the rest.

    >>> some(["a", "b"]), some(range(9))
    ("'a' and 'b'", '0, 1, 2, 3, 4 and 4 more')
    """
    names = [name(item) for item in items[:MOST_NAMED]]
    if len(items) > MOST_NAMED:
        names.append(f"{len(items) - MOST_NAMED:,} more")
    return listed(names, "")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
