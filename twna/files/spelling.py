"""A table's entries as text, and the one rule by which two spellings are the same."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from twna.files.messages import literal, some

Label: TypeAlias = str | int | float | bool
JOIN = " × "  # between the parts of a label that several columns make
FORMULA = r"'*(?:[\t\r]|\s*[=+\-@])"  # how text that a spreadsheet would run begins
_GUARD = re.compile(f"^'(?={FORMULA})")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_POINTED = re.compile(f"({WHOLE.pattern})[.,]00?")


def text_of(value: Any) -> str:
    """A cell as text, the same whichever type a file or a library gave it. Missing is empty.

    >>> [text_of(value) for value in (1, 1.0, "1", "NA", None)]
    ['1', '1', '1', 'NA', '']
    """
    if isinstance(value, str) or type(value) is int:
        return str(value)
    if isinstance(value, tuple):
        parts = [text_of(part).strip() for part in value]
        whole = [found[1] if (found := _POINTED.fullmatch(part)) else part for part in parts]
        return JOIN.join(whole) if all(whole) else ""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def texts_of(values: Iterable[Any]) -> list[str]:
    """`text_of` for many cells, without a call for each of the usual types."""
    return [v if type(v) is str else str(v) if type(v) is int else text_of(v) for v in values]


def unguarded(text: str) -> str:
    """Remove the apostrophe with which our own files keep a formula from running."""
    return _GUARD.sub("", text) if text.startswith("'") else text


def loose(value: Any) -> str:
    """Text without the differences that nobody means: letter case, spacing, Unicode form.

    >>> loose(" North  East"), loose("'=1+1")
    ('north east', '=1+1')
    """
    text = value if type(value) is str else text_of(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    if "'" in text:
        text = unguarded(text.strip())
    return " ".join(text.casefold().split())


def unpointed(value: Any) -> str:
    """`loose`, and without the ".0" that a column of floats leaves on whole numbers."""
    text = loose(value)
    return whole[1] if (whole := _POINTED.fullmatch(text)) else text


def storable(value: Any) -> Label:
    """A label as a type that JSON keeps."""
    if type(value) is str or type(value) is int:
        return value
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if type(value) in (int, bool) or (type(value) is float and np.isfinite(value)):
        return value
    return text_of(value)


def nearest(value: Any, options: Iterable[Any]) -> str:
    """A question that suggests the option most like `value`, or else a list of the options."""
    by_key = {loose(option): option for option in options}
    close = difflib.get_close_matches(loose(value), by_key, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {literal(by_key[close[0]])}?"
    return f"It has {some(list(by_key.values())) or 'none'}."


def columns_named(name: Any) -> list[Any]:
    """One column's name, or a list of them, as a list."""
    if isinstance(name, list) and not name:
        raise ValueError("a list of columns must name at least one")
    return list(name) if isinstance(name, list) else [name]
