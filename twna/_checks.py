"""Validation of numeric arguments. Every error names the argument and the offending value."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[Any]
Labels: TypeAlias = Sequence[Any] | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

SUM_TOLERANCE = 1e-6
LARGEST = 1e60  # of a user's numbers, whose fourth powers must not overflow


def require(name: str, values: ArrayLike, holds: ArrayLike, wanted: str) -> None:
    """Raise a ValueError that quotes the first of `values` for which `holds` is false."""
    if not np.all(holds):
        values, holds = np.broadcast_arrays(values, holds)
        where = np.unravel_index(np.argmin(holds), holds.shape)
        position = f"[{', '.join(map(str, where))}]" if where else ""
        raise ValueError(f"{name} must be {wanted}, but {name}{position} is {values[where]:g}")


def numbers(name: str, values: ArrayLike) -> Floats:
    """Return finite numbers with at least one axis, the last of which is the group."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, one per group, not {values!r}") from None
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"{name} must hold one number per group, not {values!r}")
    require(name, array, np.isfinite(array), "finite")
    return array


def positive(name: str, values: ArrayLike, *, allow_zero: bool = False) -> Floats:
    """Return finite numbers above zero, or at least zero."""
    array = numbers(name, values)
    if allow_zero:
        require(name, array, array >= 0, "zero or more")
    else:
        require(name, array, array > 0, "positive")
    return array


def shares(name: str, values: ArrayLike, *, allow_zero: bool = False) -> Floats:
    """Return shares that add to one along the last axis."""
    array = positive(name, values, allow_zero=allow_zero)
    total = np.ravel(array.sum(axis=-1))
    worst = total[np.argmax(np.abs(total - 1))]
    if abs(worst - 1) > SUM_TOLERANCE:
        raise ValueError(f"{name} must add to 1, but adds to {worst:.7g}")
    return array


def same_groups(**arrays: Floats) -> None:
    """Require the same number of groups in every array."""
    sizes = {name: array.shape[-1] for name, array in arrays.items()}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"every argument needs one value per group, but {listed}")


def scale_pair(
    sigma1: ArrayLike, sigma0: ArrayLike, *, allow_zero: bool = False, **others: Floats
) -> tuple[Floats, Floats]:
    """Return both arms' standard deviations, for as many groups as `others` have."""
    treated = positive("sigma1", sigma1, allow_zero=allow_zero)
    control = positive("sigma0", sigma0, allow_zero=allow_zero)
    same_groups(**others, sigma1=treated, sigma0=control)
    return treated, control


def number(name: str, value: object, *, low: float = -np.inf, high: float = np.inf) -> float:
    """Return one finite number between `low` and `high`, inclusive."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, not {value}")
    if not low <= value <= high:
        span = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return float(value)


def whole(name: str, value: Any, *, low: float = 1, high: float = np.inf) -> int:
    """Return one whole number between `low` and `high`, inclusive."""
    if not number(name, value, low=low, high=high).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(value)


def chance(name: str, value: object) -> float:
    """Return a power or a confidence level. Below one half, it is its complement by mistake."""
    if not 0.5 <= (checked := number(name, value)) < 1:
        hint = f". Did you mean {1 - checked:g}?" * (0 < checked < 0.5)
        raise ValueError(f"{name} must be at least 0.5 and below 1, not {value}{hint}")
    return checked


def flag(name: str, value: object) -> bool:
    """Return a truth value. Text is refused, since "no" would count as true."""
    if not isinstance(value, int | np.bool_ | None) or value not in (0, 1, None):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _labelled(name: str, value: Any) -> Iterator[tuple[str, int, Sequence[Any]]]:
    """The labels of pandas objects, of lists of them and of our results, last axis first."""
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        for i, row in enumerate(value):
            yield from _labelled(f"{name}[{i}]", row)
    elif (kept := getattr(value, "_labels", None)) is not None:
        yield name, 0, kept
    else:
        for axis, labels in enumerate(getattr(value, "axes", [])[::-1]):
            yield name, axis, labels


def _row_numbers(a: list[Any], b: list[Any]) -> bool:
    """Whether two indexes that differ only number their rows, and so say nothing of the order."""
    if set(a) == set(b):
        return False
    numbered = all(isinstance(label, int) for label in a + b) and not set(a) & set(b)
    return numbered or list(range(len(a))) in (a, b)


def same_labels(**arguments: Any) -> Labels:
    """Refuse labelled arguments that pairing by position would mismatch. Return the groups' labels.

    Aligning them instead would leave the order of the unlabelled result to be guessed.
    """
    seen = [found for name, value in arguments.items() for found in _labelled(name, value)]
    for (first, axis, labels), (second, other_axis, others) in itertools.combinations(seen, 2):
        if axis != other_axis or len(labels) != len(others) or np.array_equal(labels, others):
            continue
        a, b = list(labels), list(others)
        i = next((i for i in range(len(a)) if a[i] != b[i]), None)
        if i is not None and not _row_numbers(a, b):
            raise ValueError(
                f"{first} and {second} are paired by position, but their labels differ: position "
                f"{i} is {a[i]!r} in one and {b[i]!r} in the other. Give them the same labels in "
                "the same order, as with .reindex(), or drop the labels with .to_numpy()"
            )
    return next((labels for _, axis, labels in seen if axis == 0), None)


def treated_first(**arguments: Any) -> None:
    """Refuse arms that are labelled, unless they are the rows and the treated come first."""
    for name, value in arguments.items():
        for _, axis, labels in _labelled(name, value):
            words = [str(label).lower()[:5] for label in labels]
            if sorted(words) == ["contr", "treat"] and (axis, words[0]) != (1, "treat"):
                raise ValueError(f"{name} by arm must have two rows: treated, then control")


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value
