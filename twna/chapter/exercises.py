"""The self-checks in a chapter's solutions, and what each asks of a student."""

import ast
import hashlib
import json
import symtable
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

Cell = dict[str, Any]

PACKAGE = Path(__file__).resolve().parents[1]
# Only the students' wheel has this file. Its chapters have no solutions, and so no checks.
PACKED = Path("chapter", "checks.json")
ANSWER = "# Your answer"  # how an answer cell begins


@dataclass(frozen=True)
class Check:
    """Code that fails on a wrong answer, and the names that the student must define for it."""

    code: str
    names: list[str]

    @classmethod
    def of(cls, solution: Iterable[Cell]) -> "Check | None":
        """The check among the cells of one solution, with any imports that it borrows."""
        work, code = work_and_check(solution)
        if not code:
            return None
        names = needed_names(work, code)
        for node in ast.parse(work).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported = defined(line := ast.unparse(node))
                if set(imported) & set(names):
                    code = f"{line}\n{code}"
                    names = [name for name in names if name not in imported]
        return cls(code, names)

    @property
    def key(self) -> str:
        """A digest, by which a notebook asks for this very check without holding it."""
        return hashlib.sha256(json.dumps([self.code, self.names]).encode()).hexdigest()[:12]

    def hints(self) -> list[tuple[int, str | None]]:
        """The last line of each `assert`, in order, and its message.

        Only plain text counts as a message, since one that is computed could hold the answer.

        >>> Check('assert x, "look again"\\nassert x == y, f"it is {y}"', ["x"]).hints()
        [(1, 'look again'), (2, None)]
        """
        found = []
        for node in ast.walk(ast.parse(self.code)):
            if isinstance(node, ast.Assert):
                text = node.msg.value if isinstance(node.msg, ast.Constant) else None
                found.append((node.end_lineno or 0, text if isinstance(text, str) else None))
        return sorted(found, key=lambda hint: hint[0])


def _has(tag: str, cell: Cell) -> bool:
    return tag in cell["metadata"].get("tags", [])


def work_and_check(solution: Iterable[Cell]) -> tuple[str, str]:
    """The code of one solution: that which answers, and that which checks."""
    code = [(_has("self-check", c), c["source"]) for c in solution if c["cell_type"] == "code"]
    work = "\n".join("".join(source) for is_check, source in code if not is_check)
    return work, "\n".join("".join(source) for is_check, source in code if is_check)


def checks_in(cells: Iterable[Cell]) -> dict[str, Check]:
    """A chapter's checks, by key."""
    runs = groupby(cells, lambda cell: _has("solution", cell))
    found = [Check.of(run) for is_solution, run in runs if is_solution]
    return {check.key: check for check in found if check}


def installed_checks(chapter: int) -> dict[str, Check]:
    """The checks of a chapter, as this installation has them."""
    if (PACKAGE / PACKED).is_file():
        packed = json.loads((PACKAGE / PACKED).read_bytes()).get(str(chapter), {})
        return {key: Check(**fields) for key, fields in packed.items()}
    root = PACKAGE / "_sources" if (PACKAGE / "_sources").is_dir() else PACKAGE.parent
    found: dict[str, Check] = {}
    for path in root.glob(f"notebooks/{chapter:02}_*.ipynb"):
        found |= checks_in(json.loads(path.read_bytes())["cells"])
    return found


def needed_names(work: str, check: str) -> list[str]:
    """The names that `work` defines and `check` reads: those that a student must define.

    >>> needed_names("a = 1; b = [x for x in (a, 2)]", "assert all(x > 0 for x in b)")
    ['b']
    """
    wanted = borrowed(check)
    return [name for name in defined(work) if name in wanted]


def defined(code: str) -> list[str]:
    """The global names to which `code` gives a value."""
    symbols = symtable.symtable(code, "cell", "exec").get_symbols()
    return [symbol.get_name() for symbol in symbols if symbol.is_assigned() or symbol.is_imported()]


def borrowed(code: str) -> set[str]:
    """The global names that `code` reads and does not define."""
    return set(global_reads(code)) - set(defined(code))


def global_reads(code: str) -> Iterator[str]:
    tables = [symtable.symtable(code, "cell", "exec")]
    for table in tables:
        tables += table.get_children()
        for symbol in table.get_symbols():
            if symbol.is_referenced() and (symbol.is_global() or table.get_type() == "module"):
                yield symbol.get_name()
