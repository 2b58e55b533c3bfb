"""Computed sentences and tables. Both are rounded and complete, so nbval compares every value."""

import html
import re
import string
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from twna.chapter.palette import label
from twna.files.messages import listed as listed

# The pandas options that reach `to_html`, which a reader may have set otherwise.
TABLE_OPTIONS = {
    "display.max_colwidth": None,
    "display.colheader_justify": "right",
    "display.multi_sparse": True,
    "display.float_format": None,
    "display.precision": 6,
    "display.chop_threshold": None,
    "display.html.use_mathjax": True,
}

if not __debug__:
    warnings.warn(
        "Python is skipping `assert`, so this chapter's checks of its own claims will not run. "
        "Unset PYTHONOPTIMIZE, or use `twna run`.",
        stacklevel=1,
    )


def plain(text: object) -> str:
    r"""Make a user's text safe to quote in a sentence: no markup, HTML or formulas.

    >>> plain("<b>$5")
    '&#60;b&#62;<span class="tex2jax_ignore">&#36;</span>5'
    """
    line = " ".join(str(text).split())
    line = "".join(f"&#{ord(c)};" if c in string.punctuation else c for c in line)
    return re.sub("&#(36|92);", r'<span class="tex2jax_ignore">\g<0></span>', line)


_folds: list[tuple[list[str], dict[str, Any]]] = []  # the open folds' texts and metadata


def show(kind: str, text: str, metadata: dict[str, Any] | None = None) -> None:
    """Show "markdown" or "html", or add it to the fold that is open."""
    if not _folds:
        display({f"text/{kind}": text}, metadata=metadata, raw=True)
        return
    _folds[-1][0].append(text)
    for key, entries in (metadata or {}).items():
        _folds[-1][1].setdefault(key, {}).update(entries)


@contextmanager
def folded(title: str, *, kind: str = "twna-fold") -> Iterator[None]:
    """Gather the sentences and tables shown within into one closed box, unless there are none."""
    _folds.append(([], {}))
    try:
        yield
    finally:
        parts, metadata = _folds.pop()
    if parts:
        opening = f'<details class="{kind}"><summary>{html.escape(title)}</summary>'
        show("markdown", "\n\n".join([opening, *parts, "</details>"]), metadata)


def say(text: str) -> None:
    """Show Markdown built from computed values."""
    show("markdown", text)


def dollars(value: float, se: float = 0) -> str:
    """Whole dollars for a sentence, with any Monte Carlo error. No page takes it for a formula.

    >>> dollars(-1234.4, 5.2).replace(plain("$"), "$")
    '−$1,234 ± 5'
    """
    error = f" ± {fixed(max(se, 1), 0)}" if se else ""
    return "−" * (round(value) < 0) + plain("$") + fixed(abs(value), 0) + error


def fixed(value: float, digits: int = 3) -> str:
    """A number to `digits` decimals, with a true minus sign and no negative zero.

    >>> fixed(-0.0001), fixed(-1234.5, 1), fixed(float("nan"))
    ('0.000', '−1,234.5', '–')
    """
    if np.isnan(value):
        return "–"
    # Rounding twice makes a value that sits on a half, give or take dust, print the same anywhere.
    return f"{float(f'{value:.12g}'):z,.{digits}f}".replace("-", "−")


def pm(value: float, se: float, digits: int = 3) -> str:
    """A simulated value and its Monte Carlo standard error, rounded to the same place.

    That place is up to two beyond `digits` if the error needs it. An error smaller still is rounded
    up. An exact value (se = 0) stands alone.

    >>> pm(0.68942, 0.0016), pm(0.68942, 0.0004), pm(0.68942, 1e-9), pm(0.68942, 0)
    ('0.689 ± 0.002', '0.6894 ± 0.0004', '0.68942 ± 0.00001', '0.689')
    """
    if se == 0 or np.isnan(value):
        return fixed(value, digits)
    if np.isnan(se):
        return f"{fixed(value, digits)} ± ?"
    place = int(np.clip(-np.floor(np.log10(float(f"{se:.0e}"))), digits, digits + 2))
    return _to_place(value, se, place)


def _to_place(value: float, se: float, place: int) -> str:
    return f"{fixed(value, place)} ± {fixed(max(se, 10.0**-place), place)}"


def with_errors(table: pd.DataFrame, digits: int = 3) -> pd.Series:
    """Turn a table with `value` and `se` columns into one column of text, all to `digits`."""
    cells = [
        _to_place(value, se, digits) if se > 0 else pm(value, se, digits)
        for value, se in zip(table["value"], table["se"], strict=True)
    ]
    return pd.Series(cells, index=table.index)


def by_design(tables: Mapping[Any, pd.DataFrame], digits: int = 3) -> pd.DataFrame:
    """One row per design and one column per table of `value` and `se`, ready to show."""
    columns = {title: with_errors(table, digits) for title, table in tables.items()}
    return pd.DataFrame(columns).rename(index=label).rename_axis("design")


def quoted(table: pd.DataFrame, design: str, digits: int = 3) -> str:
    """One design's value and standard error, for a sentence."""
    return pm(table.at[design, "value"], table.at[design, "se"], digits)


def table_html(table: pd.DataFrame, digits: int | Mapping[Any, int] = 3) -> str:
    """Every row of `table` as escaped HTML that scrolls sideways on a narrow screen."""

    def cell(value: object, column: object) -> str:
        if isinstance(value, float | np.floating):
            return fixed(float(value), digits if isinstance(digits, int) else digits.get(column, 3))
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, int | np.integer):
            return f"{value:,}"
        return "–" if value is None or value is pd.NA else str(value)

    text = pd.DataFrame(
        {i: [cell(x, name) for x in column] for i, (name, column) in enumerate(table.items())},
        index=table.index,
    ).set_axis(table.columns, axis="columns")
    # A named index becomes leading columns, which spares the header a second, half-empty row.
    named = all(name is not None for name in text.index.names)
    if named:
        text = text.rename_axis(columns=[None] * text.columns.nlevels)
        text = text.reset_index(allow_duplicates=True)
    labels = table.index.nlevels if named else 0
    with pd.option_context(*chain(*TABLE_OPTIONS.items())):
        body = text.to_html(border=0, index=not named, classes="tex2jax_ignore mathjax_ignore")
    body = re.sub(r">\s+<", "><", body).replace("</tr>", "</tr>\n")
    return f'<div class="twna-table labels-{labels}" style="overflow-x: auto">{body}</div>'


def show_table(table: pd.DataFrame, *, digits: int | Mapping[Any, int] = 3) -> None:
    """Show every row of `table`, with floats rounded to `digits` (one number, or by column)."""
    show("html", table_html(table, digits))
