"""Checking a student's answer, with a hint for a wrong one and never the right one.

A check's code, values and errors could each give the answer away. So it runs out of sight, and
all that leaves here is a hint that its author wrote, or a word on the student's own work.
"""

import builtins
import inspect
import textwrap
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from IPython.utils.capture import capture_output

from twna._version import __version__
from twna.chapter.exercises import ANSWER, Check, borrowed, defined, installed_checks

Names = Mapping[str, Any]

FILE = "<self-check>"  # not a file, so no traceback can quote it
NO_HINT = "read the exercise again, and test each step on a case that you can do by hand"


class _Brief(Exception):
    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback. JupyterLab would break a line mid-word."""
        return [textwrap.fill(line, 76) for line in str(self).splitlines()]


class NotYet(_Brief, AssertionError):
    """The answer is missing or wrong."""


class CannotCheck(_Brief, ValueError):
    """The answer may be right or wrong: something else is amiss."""


def self_check(chapter: int, key: str, names: Names) -> None:
    """Say that the answer among `names` passes the chapter's check `key`, or raise with a hint."""
    if (check := installed_checks(chapter).get(key)) is None:
        raise CannotCheck(
            f"Not checked. This notebook and the installed twna ({__version__}) come from "
            "different versions of the book.\nInstall the wheel that came with the notebook, as "
            "the course's README.md says, and restart the kernel."
        )
    # Raised here, the error has no frame of the check, and no error of the check's behind it.
    if error := _try(check, names):
        raise error
    print("Your answer passes the check.")


def _try(check: Check, names: Names) -> BaseException | None:
    if borrowed(check.code) - {*names, *check.names, *vars(builtins)}:
        return CannotCheck("Not checked. First run all the cells above this one, from the top.")
    for name in check.names:
        if names.get(name) is None:
            return NotYet(f"Not yet. First give `{name}` a value in the cell above, and run it.")
        if _is_empty(names[name]):  # it would pass any test that is made of each entry
            return NotYet(f"Not yet. Your `{name}` is empty.")
    watch = _Watch({name: names[name] for name in check.names})
    code = compile(check.code, FILE, "exec", optimize=0)  # `python -O` would drop each assert
    try:
        with capture_output(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            exec(code, {**names, **watch.answers})
    except KeyboardInterrupt:
        return KeyboardInterrupt()
    except Exception as error:
        if watch.error:
            return watch.error
        return NotYet("\n".join([*_advice(check, error, watch.seen), *_reused(check, names)]))
    return watch.error


class _Watch:
    """A student's answers, with each function wrapped to note what it returns or raises."""

    def __init__(self, answers: Names) -> None:
        self.error: Exception | None = None
        self.seen = {f"`{name}` is": x for name, x in answers.items() if not inspect.isfunction(x)}
        self.answers = {
            name: self._wrap(name, x) if inspect.isfunction(x) else x for name, x in answers.items()
        }

    def _wrap(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def watched(*arguments: Any, **options: Any) -> Any:
            try:
                result = self.seen[f"`{name}` returned"] = function(*arguments, **options)
            except Exception as error:
                error.add_note(f"Your `{name}` raised this when the self-check called it.")
                own_frames = error.__traceback__ and error.__traceback__.tb_next
                self.error = error.with_traceback(own_frames)
                raise RuntimeError from None  # another, so that theirs gains no frames
            if _is_empty(result):
                raise ValueError
            return result

        return watched


def _advice(check: Check, error: Exception, seen: Names) -> Iterator[str]:
    frames = list(traceback.walk_tb(error.__traceback__))
    lines = [line for frame, line in frames if frame.f_code.co_filename == FILE]
    is_verdict = isinstance(error, AssertionError)
    # An answer of the wrong kind breaks the check on its way to an assert, whose hint still helps.
    stop = lines[-1] if is_verdict else lines[0]
    hint = next((text for end, text in check.hints() if end >= stop), None)
    if is_verdict:
        yield "Not yet."
        yield from (f"Your {what} NaN, in whole or in part." for what in seen if _nan(seen[what]))
    else:
        yield "Not yet. The check cannot use an answer of this kind or shape."
        yield from (f"Your {what} {_kind(value)}." for what, value in seen.items())
    hint = hint or NO_HINT
    yield f"Hint: {hint}" if hint.endswith((".", "?", "!")) else f"Hint: {hint}."


def _is_empty(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not value
    return 0 in getattr(value, "shape", ())


def _nan(value: Any) -> bool:
    with suppress(TypeError, ValueError):
        return value is not None and bool(np.isnan(np.asarray(value, float)).any())
    return False


def _kind(value: Any) -> str:
    """What a value is, in words.

    >>> _kind(np.ones((2, 3))), _kind([1]), _kind(np.float64(2))
    ('an array of shape (2, 3)', 'a list of length 1', 'a single number')
    """
    name = "array" if isinstance(value, np.ndarray) else type(value).__name__
    name = f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"
    match value:
        case None:
            return "None"
        case str():
            return "text"
        case int() | float() | np.number():
            return "a single number"
        case list() | tuple():
            return f"{name} of length {len(value)}"
    return f"{name} of shape {value.shape}" if hasattr(value, "shape") else name


def _reused(check: Check, names: Names) -> Iterator[str]:
    """Warn of a name that an answer cell took from the chapter, and on which the check relies."""
    given: set[str] = set()
    taken: set[str] = set()
    for cell in names.get("In", []):  # IPython's history
        with suppress(SyntaxError):
            if cell.startswith(ANSWER):
                taken |= given & {*defined(cell)}
            else:
                given |= {*defined(cell)}
                taken -= {*defined(cell)}
    relied_on = list(borrowed(check.code) - {*check.names})
    for name in relied_on:
        if inspect.isfunction(names.get(name)) and names[name].__globals__ is names:
            relied_on += {*names[name].__code__.co_names} - {*relied_on, *check.names}
    taken = {name for name in taken & {*relied_on} if not inspect.ismodule(names.get(name))}
    if clashes := ", ".join(f"`{name}`" for name in sorted(taken)):
        yield (
            f"Note: an answer cell gave a new value to the chapter's {clashes}, which can fail a "
            "right answer. Choose another name, and run the notebook again from the top."
        )
