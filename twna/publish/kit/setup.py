"""What takes a student from the course's folder to a running notebook."""

import re
import sys
from contextlib import suppress
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from twna.publish.kit.explorer import explorer_page
from twna.publish.kit.wheel import installation, write_wheel
from twna.publish.pages.downloads import EXECUTED
from twna.publish.running.chapters import chapters
from twna.publish.running.folders import write_text

# No line activates the environment, which PowerShell's execution policy may forbid. The extra is
# named in a file, where no shell can take its brackets for a pattern.
README = """\
# Target-Weighted Neyman Allocation: the course

## Set-up

You need Python {oldest} or later, from <https://www.python.org/downloads/>, and the internet for
the fourth line. Put this folder somewhere of your own, and give its path in the first line.

**Windows**, in PowerShell:

```powershell
cd "C:\\path\\to\\this folder"
py --version
py -m venv .venv
.\\.venv\\Scripts\\python.exe -m pip install -r requirements.txt -c constraints.txt
.\\.venv\\Scripts\\python.exe -m jupyterlab --notebook-dir . notebooks/{first}
```

**macOS or Linux**, in a terminal:

```sh
cd "/path/to/this folder"
python3 --version
python3 -m venv .venv
.venv/bin/python -m pip install -r requirements.txt -c constraints.txt
.venv/bin/python -m jupyterlab --notebook-dir . notebooks/{first}
```

JupyterLab opens in your browser. Choose *Run*, then *Run All Cells*. The run stops at the first
self-check, which waits for your answer. Leave the terminal open while you work. Next time, you
need only the first line and the last.

## What is here

| Open | For |
| --- | --- |
| `notebooks/` | The chapters, with a cell for each answer. A self-check gives a wrong one a hint. |
| `problem-sets/` | The work to hand in, a folder for each week. |
| `twna.pdf` | The book, without its solutions. |
| `explorer.html` | Designs to try with sliders. It opens in a browser, and needs no set-up. |

The other files are for the set-up, which also installs the `twna` command beside that Python:
try `.venv/bin/twna list`, or on Windows `.\\.venv\\Scripts\\twna.exe list`.

## If it goes wrong

| You see | Do |
| --- | --- |
| a Python older than {oldest} | Install a newer one, open a new terminal, and start again. |
| `py` is not found | Write `python` in its place. |
| `ensurepip is not available` | On Debian or Ubuntu, run `sudo apt install python3-venv`. |
| pip cannot find or build a version | Leave out `-c constraints.txt`, your teacher's versions. |
| Windows finds a path too long | Move this folder to `C:\\twna`, delete `.venv`, and start again. |
| "different versions of the book", or `No module named 'twna'` | Delete `.venv`, and start again. |

Do the same after you move this folder, or when you are given a new one.
"""


def write_setup(site: Path, sources: Path, students: Path) -> None:
    """Write the wheel of the book at `sources`, the explorer of `site`, and how to install."""
    solved = site / EXECUTED
    if (first := next(iter(chapters(solved).values()), None)) is None:
        raise ValueError(f"there are no chapters in {solved / 'notebooks'}: build the book again")
    wheel = write_wheel(solved, sources, students)
    oldest = re.findall(r"[\d.]+", installation().metadata["Requires-Python"])[0]
    readme = README.format(oldest=oldest, first=first.path.name)
    if (explorer := site / "book" / "explorer.html").is_file():
        write_text(students / explorer.name, explorer_page(explorer))
    else:  # a teacher's copy may do without it
        readme = re.sub(r"(?m)^\| `explorer.html`.*\n", "", readme)
    write_text(students / "README.md", readme)
    write_text(students / "requirements.txt", f"./{wheel.name}[book]\njupyterlab>=4,<5\n")
    write_text(students / "constraints.txt", constraints("twna[book]", "jupyterlab"))


def constraints(*wanted: str) -> str:
    """The installed version of all that `wanted` need: those with which the book was just built."""
    found: dict[str, Distribution] = {}
    queue = [Requirement(text) for text in wanted]
    seen = set(queue)
    for requirement in queue:
        with suppress(PackageNotFoundError):
            package = found[canonicalize_name(requirement.name)] = distribution(requirement.name)
            extras = [{"extra": extra} for extra in ("", *requirement.extras)]
            for need in {Requirement(text) for text in package.requires or []} - seen:
                if not need.marker or any(map(need.marker.evaluate, extras)):
                    seen.add(need)
                    queue.append(need)
    # A local or unreleased version is on no index.
    released = [name for name in sorted(found) if not re.search(r"\+|dev", found[name].version)]
    pins = [_pin(name, found[name]) for name in released if name != "twna"]
    return "\n".join(["# The versions with which this course was made.", *pins, ""])


def _pin(name: str, package: Distribution) -> str:
    """A version may not run on an older Python, and a compiled one may not exist for a newer."""
    is_pure = "-none-any" in (package.read_text("WHEEL") or "")
    python = f'{">=" if is_pure else "=="} "{sys.version_info.major}.{sys.version_info.minor}"'
    return f"{name}=={package.version} ; python_version {python}"
