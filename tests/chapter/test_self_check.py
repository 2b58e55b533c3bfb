"""What a student sees of a check: a verdict, a hint, their own errors, and nothing else."""

import traceback

import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from twna.chapter import self_check as module
from twna.chapter.exercises import Check
from twna.chapter.self_check import NO_HINT, CannotCheck, NotYet, self_check

SECRET = "4217"
PLAIN = 'assert np.allclose(x, [4217, 4217]), "count them again"'
CALLS = 'assert f(2) == 4217 * scale, "try a small case"'


@pytest.fixture
def install(monkeypatch):
    def install(code, *names):
        check = Check(code, list(names))
        monkeypatch.setattr(module, "installed_checks", lambda chapter: {check.key: check})
        return check.key

    return install


def failure(key, kind=NotYet, **names):
    with pytest.raises(kind) as caught:
        self_check(1, key, {"np": np, "scale": 1, **names})
    error = caught.value
    assert error.__context__ is None and error.__cause__ is None
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    assert module.FILE not in [frame.f_code.co_filename for frame in frames]
    assert SECRET not in "".join(traceback.format_exception(error))
    return error


def test_a_right_answer_passes_visibly_and_no_name_of_the_checks_is_left(install, capsys):
    names = {"x": 4217, "best": "mine"}
    self_check(1, install("best = 4217\nother = 1\nassert x == best", "x"), names)
    assert capsys.readouterr().out == "Your answer passes the check.\n"
    assert names == {"x": 4217, "best": "mine"}


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([1, 2], "Not yet.\nHint: count them again."),
        (None, "First give `x` a value"),
        (np.array([]), "Your `x` is empty"),
        ([np.nan, 1], "Your `x` is NaN, in whole or in part.\nHint: count them again."),
        (np.ones(3), "Your `x` is an array of shape (3,).\nHint: count them again."),
        ("many", "Your `x` is text.\nHint: count them again."),
        ({}, "Your `x` is a dict."),
    ],
)
def test_each_kind_of_mistake_is_named(install, x, words):
    assert words in str(failure(install(PLAIN, "x"), x=x))


@pytest.mark.parametrize(
    "code",
    [
        "assert x == 4217",
        'assert x == 4217, f"it is {4217}"',
        "np.testing.assert_allclose(x, 4217)",
        "if x != 4217: raise ValueError('not 4217')",
        "{1: 2}[4217 * x]",
        "print(4217)\nimport warnings\nwarnings.warn('4217')\nassert x == 4217",
    ],
)
def test_a_teachers_check_with_no_hint_still_gives_nothing_away(install, code, capsys, recwarn):
    assert NO_HINT in str(failure(install(code, "x"), x=1))
    assert capsys.readouterr() == ("", "") and not recwarn


def test_the_hint_is_that_of_the_test_that_failed(install):
    key = install('assert x, "first"\ny = x[1]\nassert y, "second"\nassert x[2], "third?"', "x")
    hints = [str(failure(key, x=x)).splitlines()[-1] for x in (0, 5, [1, 0], [1, 1, 0])]
    assert hints == ["Hint: first.", "Hint: second.", "Hint: second.", "Hint: third?"]


def test_a_function_that_raises_shows_its_own_error_and_line(install):
    def f(n):
        return n / (n - 2)

    error = failure(install(CALLS, "f"), ZeroDivisionError, f=f)
    assert traceback.extract_tb(error.__traceback__)[-1].line == "return n / (n - 2)"
    assert error.__notes__ == ["Your `f` raised this when the self-check called it."]
    assert "takes 0 positional" in str(failure(install(CALLS, "f"), TypeError, f=lambda: 1))


def test_a_function_that_returns_nothing_is_told_so(install):
    key = install('assert np.allclose(f(2), 4217), "try a small case"', "f")
    assert "Your `f` returned None" in str(failure(key, f=lambda n: None))
    assert "Your `f` returned a list of length 0" in str(failure(key, f=lambda n: []))


def test_an_interrupted_check_shows_none_of_itself(install):
    def f(n):
        raise KeyboardInterrupt

    failure(install(CALLS, "f"), KeyboardInterrupt, f=f)


def test_a_notebook_that_was_not_run_is_not_called_wrong(install):
    key = install("assert x == budget", "x")
    assert "run all the cells above" in str(failure(key, CannotCheck, x=1))


def test_a_check_that_has_changed_is_refused(install):
    old = install("assert x == 1", "x")
    install("assert x == 2", "x")
    assert "different versions of the book" in str(failure(old, CannotCheck, x=2))


@pytest.fixture
def shell(tmp_path):
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))
    yield shell
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


def run(shell, key, *cells):
    call = f"from twna.chapter.self_check import self_check\nself_check(1, '{key}', globals())"
    return [shell.run_cell(cell, store_history=True) for cell in (*cells, call)][-1].error_in_exec


def test_ipython_shows_no_more_even_with_every_variable_in_its_tracebacks(install, shell, capsys):
    key = install(CALLS, "f")
    run(shell, key, "%xmode Verbose", "scale = 1", "def f(n): return n")
    assert "Hint: try a small case." in (shown := capsys.readouterr().out)
    run(shell, key, "def f(n): return n.real.mean")
    assert "AttributeError" in (shown := shown + capsys.readouterr().out)
    assert SECRET not in shown


def test_an_answer_that_takes_one_of_the_chapters_names_is_warned(install, shell):
    key = install('assert x == size(), "look again"', "x")
    chapter = "w, k = 3, 0\ndef size(): return w"
    assert "chapter's `w`," in str(run(shell, key, chapter, "# Your answer\nk, w, x = 1, 5, 3"))
    assert "Note" not in str(run(shell, key, chapter, "# Your answer\nk, x = 1, 4"))
