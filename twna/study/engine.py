"""The simulation engine: population, pilot, scales, design, risk, summary.

Each step is one array operation over a chunk of replications. Chunks have their own seeds and go
through joblib, so `joblib.parallel_config` spreads them without changing a digit.
"""

import zlib
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy.special import stdtrit

from twna import _checks
from twna._checks import Floats, Seed
from twna.design import Design
from twna.estimator import normal_half_width
from twna.study.designs.rules import RULES, Rule
from twna.study.final_stage import CoinFlips, Errors, Stage
from twna.study.progress import progress
from twna.study.results import Results
from twna.study.setting import Evidence, Setting

CHUNK_ROWS = 2**20  # pilot rows held at once; a realized final stage may hold four times as many
SCORES = ("conditional", "first_order", "realized", "normal")
Key = TypeVar("Key", bound=Hashable)


def _known(part: Floats | None, what: str) -> Floats:
    if part is None:
        raise ValueError(f"{what} is not defined for this design under this score")
    return part


def _half_width(errors: Errors, se: Floats) -> Floats:
    if errors.df is None:
        return normal_half_width(se)
    return np.nan_to_num(stdtrit(errors.df, 0.975)) * se


def _coverage(errors: Errors, q: Floats) -> Floats:
    half = _half_width(errors, _known(errors.se, "coverage"))
    return np.mean(np.abs(_known(errors.bias, "coverage")) <= half, axis=-1)


def _width(errors: Errors, q: Floats) -> Floats:
    se = np.sqrt(_known(errors.variance, "width")) if errors.se is None else errors.se
    return 2 * _half_width(errors, se) @ q


METRICS: dict[str, Callable[[Errors, Floats], Floats]] = {
    "mse": Errors.squared,
    "ate_mse": lambda errors, q: errors.squared_average(np.full(len(q), 1 / len(q))),
    "target_ate_mse": Errors.squared_average,
    "coverage": _coverage,
    "width": _width,
    "empty_arm": lambda errors, q: _known(errors.empty, "empty_arm").max(axis=-1),
}


def _controlled(values: Floats, surprise: Floats) -> Floats:
    """Take out of `values` whatever a regression on the mean-zero `surprise` explains.

    Each half of the replications uses slopes fitted on the other, so the means stay unbiased.
    """
    if len(surprise) < 20 * surprise.shape[1]:  # the slopes would add more noise than they remove
        return values
    halves, adjusted = (slice(0, None, 2), slice(1, None, 2)), values.copy()
    for own, other in (halves, halves[::-1]):
        x = surprise[other] - surprise[other].mean(axis=0)
        slopes = (values[:, other] - values[:, :1]) @ x @ np.linalg.pinv(x.T @ x, hermitian=True)
        adjusted[:, own] -= slopes @ surprise[own].T
    return adjusted


@dataclass(frozen=True)
class _Chunk:
    """Some replications of settings that share their pilots. A rule of None sits this one out."""

    settings: dict[Hashable, Setting]
    rules: dict[str, Rule | None]
    replications: int
    seed: np.random.SeedSequence
    score: str
    metrics: Sequence[str]
    control: bool

    def run(self) -> dict[Hashable, dict[str, Floats]]:
        first = next(iter(self.settings.values()))
        evidence = Evidence(first, self.replications, self._stream("pilot"))
        return {key: self._measure(setting, evidence) for key, setting in self.settings.items()}

    def _stream(self, purpose: str) -> np.random.SeedSequence:
        """A child of the chunk's seed, by name, so that adding a design disturbs no other."""
        key = (*self.seed.spawn_key, zlib.crc32(purpose.encode()))
        return np.random.SeedSequence(self.seed.entropy, spawn_key=key)

    def _measure(self, setting: Setting, evidence: Evidence) -> dict[str, Floats]:
        values = {m: np.full((len(self.rules), self.replications), np.nan) for m in self.metrics}
        for row, (name, rule) in enumerate(self.rules.items()):
            if rule is None:
                continue
            stage = rule(setting, evidence)
            if isinstance(stage, Design):
                stage = CoinFlips(setting.population, setting.sizes(stage.rho), stage.e)
            errors = self._errors(name, stage)
            for metric in self.metrics:
                values[metric][row] = METRICS[metric](errors, setting.q)
        if self.control:
            return {metric: _controlled(v, evidence.surprise()) for metric, v in values.items()}
        return values

    def _errors(self, name: str, stage: Stage) -> Errors:
        if self.score == "realized":
            rng = np.random.default_rng(self._stream(f"final stage of {name}"))
            return stage.realized(self.replications, rng)
        errors = stage.expected(first_order=self.score != "conditional")
        if self.score != "normal":
            return errors
        se = np.sqrt(_known(errors.variance, "the normal approximation"))
        rng = np.random.default_rng(self._stream("shock"))
        noise = se * rng.standard_normal((self.replications, se.shape[-1]))
        return Errors(bias=noise if errors.bias is None else noise + errors.bias, se=se)


def _rules(designs: Iterable[str] | Mapping[str, Rule]) -> dict[str, Rule]:
    if isinstance(designs, Mapping):
        return {"uniform": RULES["uniform"], **designs}
    names = ["uniform", *([designs] if isinstance(designs, str) else designs)]
    if unknown := [name for name in names if name not in RULES]:
        raise ValueError(f"there is no design {unknown[0]!r}; choose from {', '.join(RULES)}")
    return {name: RULES[name] for name in names}


def _counts(replications: int | Mapping[str, int], names: Iterable[str]) -> dict[str, int]:
    if not isinstance(replications, Mapping):
        replications = dict.fromkeys(names, replications)
    counts = {name: _checks.whole("replications", n) for name, n in replications.items()}
    counts.setdefault("uniform", max(counts.values(), default=1))
    if missing := [name for name in names if name not in counts]:
        raise ValueError(f"replications gives no number for the design {missing[0]!r}")
    return {name: counts[name] for name in names}


def _spans(ends: Iterable[int], step: int) -> Iterator[tuple[int, int]]:
    """Cut the replications into spans of at most `step`, with a cut at each of `ends`."""
    start = 0
    for end in sorted(set(ends)):
        yield from ((first, min(first + step, end)) for first in range(start, end, step))
        start = end


def sweep(
    settings: Mapping[Key, Setting],
    designs: Iterable[str] | Mapping[str, Rule],
    *,
    replications: int | Mapping[str, int],
    rng: Seed,
    score: str = "conditional",
    metrics: Sequence[str] = ("mse",),
    keep: bool = False,
    control: bool = False,
) -> dict[Key, Results]:
    """`simulate` for many settings at once.

    Settings with the same population object and the same kind and size of pilot share their pilots;
    all others are independent.
    """
    _checks.choice("score", score, SCORES)
    if unknown := [metric for metric in metrics if metric not in METRICS]:
        raise ValueError(f"there is no metric {unknown[0]!r}; choose from {', '.join(METRICS)}")
    rules = _rules(designs)
    counts = _counts(replications, rules)
    families: dict[Hashable, dict[Hashable, Setting]] = {}
    for key, s in settings.items():
        shares = None if s.pilot_shares is None else tuple(s.pilot_shares)
        families.setdefault((s.population, s.pilot_size, s.contamination, shares), {})[key] = s

    chunks = []
    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    seeds = np.random.SeedSequence(entropy).spawn(len(families))
    for family, seed in zip(families.values(), seeds, strict=True):
        rows = max(
            max(s.pilot_size, 32 * s.population.groups, s.budget // 4 * (score == "realized"))
            for s in family.values()
        )
        for start, end in _spans(counts.values(), max(1, CHUNK_ROWS // rows)):
            active = {name: rule if counts[name] > start else None for name, rule in rules.items()}
            [own] = seed.spawn(1)
            chunks.append(_Chunk(family, active, end - start, own, score, metrics, control))

    results = {key: Results(list(rules), metrics, keep=keep) for key in settings}
    # Batches, since not every joblib backend can stream, and finished chunks must not pile up.
    workers = effective_n_jobs(None)
    batch = 1 if workers == 1 else 8 * workers
    with Parallel() as parallel:
        batches = (chunks[i : i + batch] for i in range(0, len(chunks), batch))
        done = (out for some in batches for out in parallel(delayed(c.run)() for c in some))
        for out in progress(done, len(chunks)):
            for key, values in out.items():
                results[key].add(values)
    return results


def simulate(
    setting: Setting,
    designs: Iterable[str] | Mapping[str, Rule],
    *,
    replications: int | Mapping[str, int],
    rng: Seed,
    score: str = "conditional",
    metrics: Sequence[str] = ("mse",),
    keep: bool = False,
    control: bool = False,
) -> Results:
    """Draw many pilots, build each design from each of them, and score it.

    Parameters
    ----------
    setting : Setting
        The population, target shares, budget and pilot size.
    designs : names, or a mapping from name to rule
        What to compare. Uniform sampling is always included.
    replications : int, or a mapping from design to int
        The number of pilots. A design with fewer sees the first of them.
    rng : int or Generator
        The seed.
    score : {"conditional", "first_order", "realized", "normal"}
        The final stage's expected loss given the design, with or without chance in the arm sizes;
        the loss of one simulated experiment; or that of one draw from the normal approximation,
        with the same standard normal shocks for every design.
    metrics : sequence of str
        From ``mse``, ``ate_mse`` (equal group weights), ``target_ate_mse``, ``width`` (weighted
        by the target shares) and, where estimates are drawn, ``coverage`` and ``empty_arm``.
    keep : bool
        Store every replication, for `Results.draws`.
    control : bool
        Use the pilot's cell variances, whose means are known, as control variates. Averages stay
        unbiased and get sharper, unless tails are heavy; single replications lose their meaning.

    Examples
    --------
    >>> from twna.study.populations import Gaussian
    >>> toy = Setting(Gaussian([1, 4], [1, 4]), [0.8, 0.2], budget=3000, pilot_size=200)
    >>> simulate(toy, ["twna", "oracle"], replications=2000, rng=0).relative()["value"].round(2)
    design
    uniform    1.00
    twna       0.91
    oracle     0.90
    Name: value, dtype: float64
    """
    return sweep(
        {None: setting},
        designs,
        replications=replications,
        rng=rng,
        score=score,
        metrics=metrics,
        keep=keep,
        control=control,
    )[None]
