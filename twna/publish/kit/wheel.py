"""The students' wheel: the module and the book, less whatever holds an answer.

It is put together from the running installation, so it needs no checkout and no network.
"""

import ast
import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipInfo

import nbformat
from wheel.wheelfile import WheelFile

from twna.chapter.exercises import PACKED, checks_in
from twna.publish.kit.student import SOLUTION, without_solutions
from twna.publish.running.chapters import PACKAGE, chapters, module_of
from twna.publish.running.folders import PAGES, files_in, notebook_text

PROBLEMS = Path("publish", "kit", "problems")  # it computes the keys
TAG = "py3-none-any"
WHEEL = f"Wheel-Version: 1.0\nGenerator: twna\nRoot-Is-Purelib: true\nTag: {TAG}\n"


def installation() -> Distribution:
    try:
        return distribution("twna")
    except PackageNotFoundError:
        raise ValueError("the students' wheel needs twna to be installed, with pip") from None


def write_wheel(solved: Path, sources: Path, folder: Path) -> Path:
    """Write the wheel of the book at `sources`, with the checks of the chapters in `solved`.

    Those are the chapters that the student notebooks are made from, so the two always agree.
    """
    package = module_of(sources)
    if not (package / "chapter" / "self_check.py").is_file():
        print(f"The twna/ in {sources} has no self-checks, so the wheel has the installed module")
        package = PACKAGE
    checks = {
        chapter.number: {key: asdict(check) for key, check in checks_in(chapter.cells).items()}
        for chapter in chapters(solved).values()
    }
    module = {path.relative_to(package): path for path in files_in(package)}
    contents = {
        f"twna/{name.as_posix()}": path.read_bytes()
        for name, path in module.items()
        if not name.is_relative_to(PROBLEMS)
    }
    contents[f"twna/{PACKED.as_posix()}"] = json.dumps(checks).encode()
    contents |= {f"twna/_sources/{name}": data for name, data in _book(sources)}
    version = _version(package)
    contents |= {f"twna-{version}.dist-info/{n}": data for n, data in _metadata(version, sources)}

    path = folder / f"twna-{version}-{TAG}.whl"
    with WheelFile(path, "w") as wheel:
        for name, data in contents.items():
            entry = ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a plain file that anyone may read
            wheel.writestr(entry, data, ZIP_DEFLATED)
    return path


def _book(root: Path) -> Iterator[tuple[str, bytes]]:
    for path in [path for top in (*PAGES, "LICENSE") for path in files_in(root / top)]:
        name, data = path.relative_to(root).as_posix(), path.read_bytes()
        if path.suffix == ".md" and SOLUTION.search(data.decode(errors="replace")):
            raise ValueError(f"{name} has a solution, which would leak: move it to a chapter")
        if path.suffix == ".ipynb":
            try:
                data = notebook_text(without_solutions(nbformat.read(path, 4))).encode()
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
        yield name, data


def _version(package: Path) -> str:
    """That of the code, which in a checkout or a copy need not be the installed metadata's."""
    return ast.literal_eval((package / "_version.py").read_text("utf-8").partition("=")[2].strip())


def _metadata(version: str, sources: Path) -> Iterator[tuple[str, bytes]]:
    installed = installation()
    fields = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
    yield "METADATA", re.sub(r"(?m)^Version: .*", f"Version: {version}", fields, count=1).encode()
    yield "WHEEL", WHEEL.encode()
    yield "entry_points.txt", (installed.read_text("entry_points.txt") or "").encode()
    yield "licenses/LICENSE", (sources / "LICENSE").read_bytes()
