"""Student notebooks: no solution survives, and each self-check tells right from wrong."""

import dataclasses
import inspect
import re
from copy import copy
from itertools import groupby
from numbers import Number

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import twna
from twna.publish import course
from twna.publish.kit.student import needed_names, student_notebook
from twna.publish.pages import browser
from twna.publish.plain.cells import tags
from twna.publish.plain.markdown import plain_markdown
from twna.publish.plain.references import References
from twna.publish.running.chapters import chapters, source_root

CHAPTERS = chapters()
REFERENCES = References({"try": "Exercise 2.1"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebooks")
    assert course.write_notebooks(source_root(), source_root(), folder) == len(CHAPTERS)
    return folder


def both(name, folder):
    """A chapter, solved and as a student gets it."""
    path = CHAPTERS[name].path
    return nbformat.read(path, as_version=4), nbformat.read(folder / path.name, as_version=4)


def texts(cells):
    """Every source and output of some cells."""
    for cell in cells:
        yield cell.source
        for output in cell.get("outputs", []):
            yield from map(str, [output.get("text", ""), *output.get("data", {}).values()])


def solutions(chapter):
    """For each solution: the prose before it, its code, and its self-check."""
    prose = ""
    for is_solution, run in groupby(chapter.cells, lambda cell: "solution" in tags(cell)):
        cells = list(run)
        code = [cell for cell in cells if cell.cell_type == "code"]
        if is_solution:
            work = "\n".join(cell.source for cell in code if "self-check" not in tags(cell))
            yield prose, work, "\n".join(cell.source for cell in code if "self-check" in tags(cell))
        else:
            prose = "\n".join(cell.source for cell in cells).rpartition("{exercise")[2]


@pytest.mark.parametrize("name", CHAPTERS)
def test_no_solution_survives(name, folder):
    solved, student = both(name, folder)
    nbformat.validate(student)
    secret = [c for c in solved.cells if "solution" in tags(c) and "self-check" not in tags(c)]
    public = "\n".join(texts(cell for cell in solved.cells if cell not in secret))
    lines = {line.strip() for text in texts(secret) for line in text.splitlines()}
    lines = {line for line in lines if len(line) > 20 and line not in public}
    lines = {line for line in lines if not line.startswith(("def ", "import ", "from "))}
    assert lines
    given = "\n".join(texts(student.cells))
    assert [line for line in lines if line in given] == []
    assert [line for line in lines if (plain_markdown(line, REFERENCES) or line) in given] == []

    own = [cell for cell in student.cells if {"answer", "self-check"} & set(tags(cell))]
    assert not any(cell.get("outputs") for cell in own)
    # Each exercise is followed by somewhere to answer it.
    outline = "".join(
        "a" if "answer" in tags(cell) else "E" * cell.source.count("### Exercise")
        for cell in student.cells
    )
    assert re.fullmatch("(Ea+){3,}", outline)


@pytest.mark.parametrize("name", CHAPTERS)
def test_plain_jupyterlab_can_show_it(name, folder):
    solved, student = both(name, folder)
    prose = [cell.source for cell in student.cells if cell.cell_type == "markdown"]
    for cell in student.cells:
        prose += [out.get("data", {}).get("text/markdown", "") for out in cell.get("outputs", [])]
    leftover = r":::|\{[\w:-]+\}`|```\{|^:\w+:|\$\$ *\(.*\)$|\]\(\.\./.*|\(\?\)|, \?\)"
    assert re.findall(leftover, "\n".join(prose), re.M) == []

    def code(notebook, *left_out):
        cells = [cell for cell in notebook.cells if not set(left_out) & set(tags(cell))]
        return [(cell.source, len(cell.outputs)) for cell in cells if cell.cell_type == "code"]

    assert code(student, "answer", "self-check", "standalone") == code(solved, "solution")


def wrong(value):
    """Something of the same kind and shape as `value`, but plainly not equal to it."""
    match value:
        case bool() | np.bool_():
            return not value
        case int() | np.integer():
            return value + max(1, abs(value) // 2)
        case Number():
            return 1.5 * value if abs(value) > 1e-9 else 0.5
        case str():
            return f"not {value}"
        case twna.Design():
            tilted = value.rho * np.geomspace(1, 3, value.rho.shape[-1])
            return twna.Design(tilted / tilted.sum(axis=-1, keepdims=True), value.e)
        case np.ndarray():
            return np.reshape([wrong(item) for item in value.flat], value.shape)
        case pd.Series() | pd.DataFrame():
            return value.map(wrong)
        case dict():
            return {key: wrong(item) for key, item in value.items()}
        case list() | tuple() | set():
            return getattr(value, "_make", type(value))(wrong(item) for item in value)
        case _ if callable(value):
            return lambda *arguments, **options: wrong(value(*arguments, **options))
        case _ if dataclasses.is_dataclass(value):
            changed = copy(value)
            vars(changed).update({key: wrong(item) for key, item in vars(value).items()})
            return changed
    return value


def passes(check, namespace):
    try:
        exec(check, dict(namespace))
    except Exception:
        return False
    return True


def self_check_faults(solved, student):
    """Run the student's notebook once, trying blank, right and wrong answers at each check."""
    exercises = (exercise for exercise in solutions(solved) if exercise[2])
    namespace = {"__name__": "__main__"}
    for cell in student.cells:
        if cell.cell_type != "code":
            continue
        if "self-check" not in tags(cell):
            exec(cell.source, namespace)
            continue
        prose, work, check = next(exercises)
        if passes(cell.source, namespace):
            yield "a blank answer passes"
        scratch = dict(namespace)
        exec(work, scratch)
        names = [name for name in needed_names(work, check) if not inspect.ismodule(scratch[name])]
        namespace |= {name: scratch[name] for name in names}
        exec(cell.source, dict(namespace))  # the right answer, with none of the solution's working
        for name in names:
            if not re.search(rf"`[^`]*\b{name}\b[^`]*`", prose):
                yield f"the check needs {name}, which the exercise does not ask for"
            elif passes(cell.source, namespace | {name: wrong(namespace[name])}):
                yield f"a wrong {name} passes"
    assert next(exercises, None) is None


@pytest.mark.parametrize("name", CHAPTERS)
def test_self_checks_pass_right_answers_and_no_others(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    solved, student = both(name, folder)
    assert any("self-check" in tags(cell) for cell in student.cells)
    assert list(self_check_faults(solved, student)) == []


def exercise(work, check):
    output = new_output("stream", text="the answer is 42")
    return new_notebook(
        cells=[
            new_markdown_cell(":::{exercise} With code\n:label: try\n\nFind `x` and `f`.\n:::"),
            new_code_cell(work, metadata={"tags": ["solution"]}, outputs=[output]),
            new_code_cell(check, metadata={"tags": ["solution", "self-check"]}, outputs=[output]),
        ]
    )


@pytest.mark.parametrize(
    ("work", "check", "faults"),
    [
        ("x = 42", "assert x == 6 * 7", []),
        ("x = 42", "assert x > 0", ["a wrong x passes"]),
        ("x = 42", "assert True", ["a blank answer passes"]),
        ("def f(a): return 2 * a", "assert f(1) > 0", ["a wrong f passes"]),
        ("y = 42", "assert y == 42", ["the check needs y, which the exercise does not ask for"]),
    ],
)
def test_a_weak_self_check_is_caught(work, check, faults):
    solved = exercise(work, check)
    assert list(self_check_faults(solved, student_notebook(solved, 2, REFERENCES))) == faults


def test_an_answer_cell_has_stubs_for_what_the_check_needs_and_nothing_else():
    work = "import math\nhalf = 21\nx = 2 * half\ndef f(a, *, b=1):\n    return a + half"
    solved = exercise(work, "assert all(math.isclose(f(a), x) for a in [21])")
    _, _, answer, _, check = student_notebook(solved, 2, REFERENCES).cells
    assert answer.source.splitlines() == [
        "# Your answer",
        "import math",
        "x = None",
        "def f(a, *, b=1):",
        '    raise NotImplementedError("first write f")',
    ]
    assert check.metadata.jupyter.source_hidden
    with pytest.raises(AssertionError, match="first give x a value"):
        exec(f"{answer.source}\n{check.source}", {})


def test_a_solution_with_no_tag_is_refused():
    leaky = new_notebook(cells=[new_markdown_cell(":::{solution} try\nIt is 42.\n:::")])
    with pytest.raises(ValueError, match="solution. try is not tagged"):
        student_notebook(leaky, 2, REFERENCES)


def test_the_command_names_what_it_needs_and_keeps_the_last_course(tmp_path, monkeypatch, capsys):
    def error():
        assert course.main([str(tmp_path)]) == 1
        assert sorted(path.name for path in tmp_path.glob("_build/*")) == ["course", "html"]
        assert (tmp_path / "_build/course/twna.pdf").read_text() == "the last one"
        return capsys.readouterr().err

    for name in ("course", "html"):
        (tmp_path / "_build" / name).mkdir(parents=True)
    (tmp_path / "_build/course/twna.pdf").write_text("the last one")
    assert "run `make book` or `twna build` first" in error()
    (tmp_path / "_build/html/index.html").touch()
    monkeypatch.setattr(browser, "find_chromium", lambda: None)
    assert "Chromium or Chrome on the PATH" in error()
    assert "pip install no_such_package" in browser.missing("no_such_package")[-2]
    monkeypatch.setattr(browser, "missing", lambda *packages: [])
    assert "there are no chapters" in error()
