"""The columns that a file seems to have, for a user who has yet to name any."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from twna.files import encodings, sizes, text_files, typed_files
from twna.files.headers import filled
from twna.files.sources import WORKBOOKS, check_spelling, explained, format_of
from twna.files.spelling import text_of
from twna.files.workbooks import previews


def columns_by_sheet(path: Path, encoding: str | None = None) -> dict[str, list[str]]:
    """The names in each sheet's header, hidden sheets last. Any other file is one sheet, ""."""
    check_spelling(None, encoding)
    form, limit = format_of(path), sizes.unit_limit()
    with explained(path, form):
        if form == "text":
            scan = encodings.detect(path, encoding, [], [], limit)
            return {"": likely_header(text_files.read_grid(path, scan, whole=False)[0])}
        if form in WORKBOOKS:
            sheets = sorted(previews(path, form).items(), key=lambda item: bool(item[1].hidden))
            return {name: likely_header(sheet.rows) for name, sheet in sheets}
        frame, _ = typed_files.read_typed(path, form, limit, encoding, [])
        return {"": [text_of(name) for name in frame.columns]}


def likely_header(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The names in the first row that is as full as most rows are.

    >>> likely_header([["Pilot"], ["Made", "2026"], ["site", "arm", "y"], *[["a", 1, 2]] * 2])
    ['site', 'arm', 'y']
    >>> likely_header([["", "site", "y"], [1, "a", 2], [2, "b", 3]])
    ['site', 'y']
    """
    widths = [len(filled(row)) for row in rows]
    counts = Counter(width for width in widths if width > 1)
    usual = max(counts, key=lambda width: (counts[width], width), default=1)
    for row, width in zip(rows, widths, strict=True):
        # R and pandas write a column of row numbers with no name.
        if width >= usual or (width == usual - 1 > 1 and not filled(row[:1])):
            return list(dict.fromkeys(text_of(cell).strip() for cell in filled(row)))
    return []
