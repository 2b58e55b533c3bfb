"""Copying the book's sources, and replacing files and folders whole."""

import hashlib
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat

from twna.files.writing import made_folder, write_files
from twna.publish.running.chapters import PACKAGE, is_book, source_root

PAGES = ("book", "notebooks", "_config.yml", "_toc.yml")  # all that the site is made from
CLUTTER = shutil.ignore_patterns(".*", "__pycache__", "_build", "_sources", "twna-runs")


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder in `parent`, for things that will be moved out of it.

    `tempfile` makes private ones. On Windows, what is made in them stays private once moved.
    """
    folder = parent / f"draft-{secrets.token_hex(4)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _copy_tree(source: Path, folder: Path) -> None:
    """Copy contents only. `copytree` would give each folder the installation's permissions."""
    folder.mkdir(parents=True)
    names = [path.name for path in source.iterdir()]
    for name in set(names) - CLUTTER(source, names):
        copy = _copy_tree if (source / name).is_dir() else shutil.copyfile
        copy(source / name, folder / name)


def copy_pages(root: Path, folder: Path) -> None:
    """Copy all that the site is made from into `folder`."""
    for name in PAGES:
        copy = _copy_tree if (root / name).is_dir() else shutil.copyfile
        copy(root / name, folder / name)


def _contents(path: Path) -> Iterator[bytes]:
    yield path.name.encode(errors="replace")
    if path.is_dir():
        names = [child.name for child in path.iterdir()]
        for name in sorted(set(names) - CLUTTER(path, names)):
            yield from _contents(path / name)
    else:
        yield path.read_bytes()


def digest(root: Path) -> str:
    """A fingerprint of all that the site is made from, and of the module that runs it."""
    paths = [root / name for name in PAGES]
    total = hashlib.sha256()
    for path in (*paths, root / "twna" if is_book(root) else PACKAGE):
        for content in _contents(path):
            total.update(content)
    return total.hexdigest()


def copy_book(folder: Path) -> None:
    """Give the user this installation's pages, chapters and module, to edit."""
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise ValueError(f"{folder} already exists; copy the book to a new or empty folder")
    root = source_root()
    if any(
        folder.resolve().is_relative_to(p) for p in (PACKAGE, root / "book", root / "notebooks")
    ):
        raise ValueError(f"{folder} lies inside the sources that would be copied")
    with made_folder(folder), scratch_folder(folder) as draft:
        copy_pages(root, draft)
        shutil.copyfile(root / "LICENSE", draft / "LICENSE")
        _copy_tree(PACKAGE, draft / "twna")
        for path in list(draft.iterdir()):
            path.rename(folder / path.name)


def write_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    write_files(path.parent, {path.name: text.encode()})


def notebook_text(notebook: nbformat.NotebookNode) -> str:
    return nbformat.writes(notebook) + "\n"


def write_notebook(path: Path, notebook: nbformat.NotebookNode) -> None:
    write_text(path, notebook_text(notebook))


def replace_folder(old: Path, new: Path) -> None:
    """Move `new` to where `old` is, and `old` beside where `new` was, or else change nothing."""
    aside = new.with_name(f"{new.name}-replaced")
    try:
        if old.exists():
            old.rename(aside)
        new.rename(old)
    except PermissionError as error:
        raise PermissionError(
            f"cannot replace {str(old)!r}: {error.strerror or error}. The folder, or a file in it, "
            "may be open in another program: close it and try again. Nothing was changed"
        ) from error
    finally:
        if aside.exists() and not old.exists():
            aside.rename(old)
