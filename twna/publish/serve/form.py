"""A chapter's parameters as the fields of a form, and the field that a message is about."""

import re
from collections.abc import Mapping
from typing import Any

from twna.chapter.yaml_values import is_collection
from twna.publish.running.chapters import Chapter
from twna.publish.running.values import Values, typed

# Each run has a new folder, so these are not the reader's to set.
FIXED = {
    "out": "Each run writes to a new folder of its own.",
    "overwrite": "A run from this page never replaces a list.",
}
_FILE = {"kind": "file"}
_TEXT_OR_FILE = {"kind": "text or file"}
_SHARES = _TEXT_OR_FILE | {"example": "for example {north: 0.6, south: 0.4}"}
_DECIMAL = {"kind": "choice", "choices": ["", ".", ","]}
_OF_OUTCOMES = ["arm", "outcome", "wave", "covariates", "count", "mean_column", "sd_column"]


def _columns(names: list[str], *files: str) -> dict[str, dict[str, Any]]:
    """Columns to choose among those of the first of `files` that has been picked."""
    return {n: {"kind": "column", "of": files, "many": n in ("group", "covariates")} for n in names}


# What a parameter's default does not say.
KINDS: dict[str, dict[str, Any]] = {
    "plan_experiment": {
        **_columns(["group", "cluster"], "pilot", "roster"),
        **_columns(_OF_OUTCOMES, "pilot"),
        **_columns(["id"], "roster"),
        **dict.fromkeys(["sd", "rate", "effect", "cost", "floor", "cap"], _TEXT_OR_FILE),
        "pilot": _FILE,
        "roster": _FILE,
        "target": _SHARES,
        "objective": {"kind": "choice", "choices": ["groups", "average"]},
        "scales": {"kind": "choice", "choices": ["pooled", "plugin", "robust"]},
        "decimal": _DECIMAL,
    },
    "analyse_experiment": {
        **_columns(["group", "cluster", *_OF_OUTCOMES], "results"),
        "results": _FILE,
        "plan": _FILE | {"accept": ".json"},
        "target": _SHARES,
        "interval": {"kind": "choice", "choices": ["welch", "normal", "agresti-caffo"]},
        "decimal": _DECIMAL,
    },
}
# Where a chapter has many parameters, those in view, in order. The rest are folded.
IN_VIEW = {
    "plan_experiment": "pilot roster group arm outcome id treated target budget seed",
    "analyse_experiment": "results group arm outcome treated plan target",
}


def fields(chapter: Chapter, built_with: Values) -> list[dict[str, Any]]:
    """What the page needs to draw each field. They start at the values that its site shows."""
    in_view = IN_VIEW.get(chapter.name, " ".join(chapter.parameters)).split()
    names = [name for name in in_view if name in chapter.parameters]
    found = []
    for name in dict.fromkeys([*names, *chapter.parameters]):
        parameter = chapter.parameters[name]
        field = {"name": name, "help": parameter.help, "folded": name not in in_view}
        field["kind"] = "flag" if isinstance(parameter.default, bool) else "text"
        field["value"] = typed(built_with.get(name, parameter.default))
        if name in FIXED:
            field |= {"kind": "fixed", "value": FIXED[name]}
        found.append(field | KINDS.get(chapter.name, {}).get(name, {}))
    return found


def takes_file(chapter: Chapter, name: str) -> bool:
    return "file" in KINDS.get(chapter.name, {}).get(name, {}).get("kind", "")


def field_for(message: str, chapter: Chapter, given: Mapping[str, Any]) -> str | None:
    """The parameter that a chapter's refusal is most likely about, when it was `given` these.

    The message may quote a column that is lacking, say which option to set, name a file, or name
    parameters. Since many of those are also common words, one that was changed comes first.
    """
    values = {name: parameter.default for name, parameter in chapter.parameters.items()} | {**given}
    names = [name for name in values if name not in FIXED]
    place = {
        name: found.start()
        for name in names
        if (found := re.search(rf"(?<![\w.-]){name}(?![\w-]|\.\w)", message))
    }
    named, changed = sorted(place, key=place.__getitem__), [n for n in names if n in given]

    def quotes(name: str, before: str) -> bool:
        columns = values[name] if isinstance(values[name], list) else [values[name]]
        return any(f"{before} {c!r}" in message for c in columns)

    def has_file(name: str) -> bool:
        file, _, sheet = str(values[name]).partition("#")
        other_sheet = sheet and ", sheet " in message and f", sheet {sheet!r}" not in message
        return takes_file(chapter, name) and file in message and not other_sheet

    guesses = [
        [name for name in names if quotes(name, "no column")],
        [name for name in named if re.match(rf"(the )?{name} must", message)],
        [name for name in re.findall(r"`(\w+)`", message) if name in names],
        [name for name in changed if quotes(name, name) or quotes(name, f"{name} label")],
        [name for name in changed if has_file(name)],
        [name for name in named if name in given],
        named,
        changed if len(changed) == 1 else [],
    ]
    return next((guess[0] for guess in guesses if guess), None)


def spelling_hint(entry: Any) -> str:
    """For a refused entry that looks like a list or a mapping with its brackets left out."""
    if not isinstance(entry, str) or is_collection(entry := entry.strip()) or len(entry) > 200:
        return ""
    if re.search(r"\S: \S", entry):
        return f" Did you mean {{{entry}}}?"
    return f" Did you mean [{entry}]?" if ", " in entry or entry.count(",") > 1 else ""
