"""Numbers as people write them: 1,234.5 or 1.234,5, with a currency or percent sign."""

import re
from collections.abc import Iterable

import numpy as np

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "null", "None", "."]
_MISSING = {word.casefold() for word in MISSING}
_TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " "})
_SIGNS |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_DRESSED = re.compile(r"([+-]?) ?([$€£¥₹]?) ?([+-]?)(.*?) ?([$€£¥₹%]?)")


def _pattern(point: str, thousands: str) -> re.Pattern[str]:
    # The middle groups have two digits in Indian usage.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands} ]\d{{3}})*|(?:,\d\d)+)[{thousands} ]\d{{3}}"
    body = rf"(?:\d+|{grouped})(?:[{point}]\d*)?|[{point}]\d+"
    return re.compile(rf"[+-]?(?:{body})(?:e[+-]?\d+)?", re.ASCII)


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def undress(text: str) -> tuple[str, str]:
    """Split a cell into its bare number and its unit sign. A missing value has neither.

    >>> undress(" ($1 200.50) "), undress("12 %"), undress("n/a")
    (('-1 200.50', '$'), ('12', '%'), ('', ''))
    """
    text = " ".join(text.casefold().translate(_SIGNS).split())
    if text in _MISSING:
        return "", ""
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    parts = _DRESSED.fullmatch(_TRUTHS.get(text, text))
    assert parts is not None  # the middle part matches anything
    sign, before, inner_sign, body, after = parts.groups()
    return (sign + inner_sign + body) or "?", before + after


def to_floats(bare: Iterable[str], point: str) -> np.ndarray:
    """Bare numbers under one decimal mark: NaN where empty, infinity where unreadable.

    >>> to_floats(["1.234", "1,5", ""], ","), to_floats(["1,5"], ".")
    (array([1234. ,    1.5,    nan]), array([inf]))
    """
    fits = _FORMS[point].fullmatch
    plain = str.maketrans({" ": "", ",": "", ".": ""} | {point: "."})
    return np.array(
        [float(x.translate(plain)) if fits(x) else np.inf if x else np.nan for x in bare]
    )


def is_count(numbers: np.ndarray) -> np.ndarray:
    """Whether each is whole, not negative, and small enough for a float to hold exactly."""
    return (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))


def is_truth(text: str) -> bool:
    return text.strip().casefold() in _TRUTHS


def is_number(text: str) -> bool:
    bare = undress(text)[0]
    return any(form.fullmatch(bare) for form in _FORMS.values())


def is_rising_pair(text: str) -> bool:
    """Whether a cell is two small whole numbers in order, such as "1,3"."""
    pair = re.fullmatch(r"(\d\d?),([1-9]\d?)", text.strip())
    return pair is not None and int(pair[1]) < int(pair[2])


def evident_point(texts: Iterable[str]) -> str | None:
    """The decimal mark, if some cell can be read with only one of the two."""
    for text in texts:
        bare = undress(text)[0]
        fitting = [point for point, form in _FORMS.items() if form.fullmatch(bare)]
        if len(fitting) == 1:
            return fitting[0]
    return None
