"""What `plan` and `estimate` return: what each holds, and how it is shown and saved."""

import hashlib
import html
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twna import _checks
from twna.estimator import Effect, Heterogeneity
from twna.experiment import json_format
from twna.files.messages import counted, literal
from twna.files.sources import find_file
from twna.files.spelling import unpointed
from twna.files.tables import Table
from twna.files.writing import csv_bytes, kept_if_reordered, write_files
from twna.inputs.by_wave import WAVE
from twna.inputs.groups import Arms, stacked
from twna.inputs.target import KIND

NEXT_WAVE = "next_wave"  # the number of the wave that a plan with `keep` is for
CLUSTER, ARM_LABELS, COVARIATES = "cluster", "arms", "covariates"
MOST_SHOWN = 40  # rows of a table


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Shown(ABC):
    """A result with a table, a few sentences and its warnings."""

    table: pd.DataFrame
    warnings: tuple[str, ...]

    @abstractmethod
    def _sentences(self) -> list[str]: ...

    def _lines(self) -> list[str]:
        return [*self._sentences(), *(f"Warning: {note}" for note in self.warnings)]

    def __repr__(self) -> str:
        first, *rest = self._lines()
        table = self.table.to_string(max_rows=MOST_SHOWN, float_format=_rounded)
        return "\n".join([first, table, *rest])

    def _repr_html_(self) -> str:
        first, *rest = (f"<p>{html.escape(line)}</p>" for line in self._lines())
        table = self.table.to_html(max_rows=MOST_SHOWN, float_format=_rounded, border=0)
        # The classes keep MathJax from reading a label such as $5–$10 as a formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
        return f"{opening}{first}{table}{''.join(rest)}</div>"


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """How many units to treat and to leave as controls in each group.

    Attributes
    ----------
    table : DataFrame
        Indexed by group. `target_share` is the share planned for: the least favourable one if
        the shares were left open. `sd_treated`, `sd_control`, `n_treated`, `n_control`, `se`,
        `detectable_effect` and `cost` describe the design. `pilot_treated` and `pilot_control`
        count the pilot's outcomes; `missing_treated` and `missing_control`, its rows without one.
        With several treatments each arm has its own columns, such as `n_regular`, `se` is the root
        mean square over treatments, and `detectable_effect` is the largest.
        With `keep`, those four count the earlier waves, which `se` then includes.
    warnings : tuple of str
        The warnings raised while planning.
    inputs : dict
        The arguments, with each file's name and checksum.
    seed : int
        The seed behind `gain`. The counts do not depend on it.
    twna_version : str
        The version of the package that made the plan.
    """

    table: pd.DataFrame
    warnings: tuple[str, ...]
    inputs: dict[str, Any]
    seed: int
    twna_version: str
    _gain: Callable[[], pd.DataFrame]

    def __post_init__(self) -> None:
        self.table.attrs |= self._marks() | {KIND: self.inputs["target"]["kind"]}

    def _marks(self) -> dict[str, Any]:
        """What a reader of the table alone must know, if anything."""
        marks = {KIND: self.inputs["target"]["kind"]}
        marks |= {key: self.inputs.get(key) for key in (NEXT_WAVE, CLUSTER)}
        for key in (ARM_LABELS, COVARIATES):
            marks[key] = key in self.inputs and json.dumps(self.inputs[key], ensure_ascii=False)
        return {key: value for key, value in marks.items() if value and value != "shares"}

    @property
    def _arms(self) -> Arms:
        return json_format.arms_of(self.inputs)

    @property
    def cells(self) -> pd.DataFrame:
        """Indexed by group and arm: the standard deviation `sd` and the count `n`."""
        tables = [
            self.table[[f"sd_{x}", f"n_{x}"]].set_axis(["sd", "n"], axis="columns")
            for x in self._arms.names
        ]
        return stacked(tables, self._arms.labels, "arm")

    @cached_property
    def gain(self) -> pd.DataFrame:
        """The plan's target-weighted MSE over that of the uniform and the proportional design.

        `relative_mse` is cross-fitted, with the standard error `se`. `apparent` scores the design
        on the scales that chose it. Without a pilot the two are the same, and `se` is missing.
        """
        return self._gain()

    @property
    def spent(self) -> float:
        """The total cost, which with no costs given is the number of units."""
        return float(self.table["cost"].sum())

    @property
    def precision(self) -> float:
        """The root of the target-weighted mean of the groups' squared standard errors.

        With ``objective="average"``, the standard error of the target's average effect.
        """
        importance = self.table["target_share"] ** (1 + for_average(self))
        return float(np.sqrt((importance * self.table["se"] ** 2).sum()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self._encoded() == other._encoded()

    def _sentences(self) -> list[str]:
        units = counted(int(self.cells["n"].sum()), unit_of(self))
        error = f"a target-weighted standard error of {self.precision:.4g}"
        if for_average(self):
            error = f"a standard error of {self.precision:.4g} for the average effect"
        lines = [
            f"Plan for {units} in {counted(len(self.table), 'group')}, at a cost of "
            f"{self.spent:,.12g}, with {error}."
        ]
        if wave := self.inputs.get(NEXT_WAVE):
            lines.append(f"The counts are for wave {wave}, and the standard errors for all waves.")
        for rival, (ratio, se, _) in self.gain.iterrows():
            doubt = " if the standard deviations are right" if np.isnan(se) else f" ± {se:.3f}"
            lines.append(f"MSE relative to the {rival} design: {ratio:.3f}{doubt}.")
        return lines

    def _encoded(self, assignment: Any = None) -> bytes:
        return json_format.encode(
            self.table,
            self.gain,
            twna_version=self.twna_version,
            seed=self.seed,
            inputs=self.inputs,
            assignment=assignment,
            warnings=self.warnings,
        )

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        assignment: pd.DataFrame | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write plan.csv, plan.json and, given the result of `assign`, assignment.csv.

        If the folder holds a different assignment list, or a list made under a different plan,
        nothing is written unless `overwrite` is true. Returns the files' paths.
        """
        folder, record = Path(folder).expanduser(), None
        overwrite = _checks.flag("overwrite", overwrite)
        if folder.suffix.lower() in (".json", ".csv") and not folder.is_dir():
            raise ValueError(f"a plan is saved in a folder, but {folder.name!r} names a file")
        files = {"plan.csv": csv_bytes(self.table.reset_index().assign(**self._marks()))}
        if assignment is not None:
            self._check(assignment)
            frame = assignment.reset_index() if any(assignment.index.names) else assignment
            content = kept_if_reordered(folder / "assignment.csv", csv_bytes(frame))
            files["assignment.csv"] = content
            digest = hashlib.sha256(content).hexdigest()
            record = {"seed": assignment.attrs.get("seed"), "sha256": digest}
        elif (folder / "assignment.csv").exists():
            record = self._record_in(folder, overwrite)
        files["plan.json"] = self._encoded(record)
        return write_files(folder, files, protected=[] if overwrite else ["assignment.csv"])

    def _check(self, assignment: Any) -> None:
        if not isinstance(assignment, pd.DataFrame) or "arm" not in assignment:
            raise ValueError("assignment must be the table that `assign` returns")
        if (wave := assignment.attrs.get(WAVE, self.inputs.get(NEXT_WAVE))) and WAVE in assignment:
            assignment = assignment[assignment[WAVE].isin([wave])]
        if (cluster := assignment.attrs.get(CLUSTER, self.inputs.get(CLUSTER))) is not None:
            column = Table("the assignment", assignment, []).column(cluster)
            assignment = assignment[~column.map(unpointed).duplicated().to_numpy()]
        labels = self._arms.labels if self._arms.given else (0, 1)
        for arm, name in zip(labels, self._arms.names, strict=True):
            drawn, planned = assignment["arm"].isin([arm]).sum(), self.table[f"n_{name}"].sum()
            if drawn != planned:
                raise ValueError(
                    f"the assignment is not this plan's: it has {drawn:,} units in arm {arm}, and "
                    f"the plan has {planned:,}"
                )

    def _record_in(self, folder: Path, overwrite: bool) -> Any:
        """What the folder's plan.json says of the list beside it, if the list fits this plan."""
        saved = folder / "plan.json"
        try:
            if load_plan(saved).cells["n"].equals(self.cells["n"]):
                return json.loads(saved.read_bytes()).get("assignment")
        except ValueError:
            pass
        if not overwrite:
            raise ValueError(
                f"{folder / 'assignment.csv'} was not drawn for this plan, and may be in use. "
                "Nothing was written. Choose another folder, or set `overwrite`"
            )
        return None


def unit_of(plan: Plan) -> str:
    """What the plan's counts count."""
    return "cluster" if CLUSTER in plan.inputs else "unit"


def for_average(plan: Plan) -> bool:
    return plan.inputs.get("objective") == "average"


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """The plan in a plan.json, or in the folder that holds one. The pilot is not needed."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a saved plan, not {literal(path)}")
    if Path(path).expanduser().is_dir():
        path = Path(path) / "plan.json"
    fields = json_format.decode(find_file(path, "plan")[0])
    return Plan(_gain=fields.pop("gain").copy, **fields)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Shown):
    """The effects that an experiment found.

    Attributes
    ----------
    table : DataFrame
        Indexed by group: `estimate`, `se`, `ci_low`, `ci_high`; the outcomes used, `n_treated`
        and `n_control`; the rows without one, `missing_treated` and `missing_control`;
        `target_share`; and, given a plan, `planned_treated` and `planned_control`.
        With `cluster`, `clusters_treated` and `clusters_control` count those with an outcome.
        With several treatments it is indexed like `effects`.
    effects : DataFrame
        Indexed by group and treatment: `estimate`, `se`, `df`, `ci_low`, `ci_high`, `p_value`, and
        `p_holm`, which is Holm's correction over all rows.
    averages : DataFrame
        Indexed by treatment: the same for the target population's average effect, less `p_holm`.
    level, interval, simultaneous
        The kind of interval, as asked for.
    unassigned : int
        The rows with no arm, which were left out.
    warnings : tuple of str
        The warnings raised.
    """

    table: pd.DataFrame
    effects: pd.DataFrame
    averages: pd.DataFrame
    level: float
    interval: str
    simultaneous: bool
    unassigned: int
    warnings: tuple[str, ...]
    _heterogeneity: Heterogeneity
    _shrunk: Callable[[], pd.DataFrame]

    def _require_one_treatment(self, name: str) -> None:
        if len(self.averages) > 1:
            raise ValueError(f"{name} is for one treatment. With several, use effects and averages")

    @property
    def overall(self) -> Effect:
        """The target population's average effect: `estimate`, `se`, `ci_low` and `ci_high`."""
        self._require_one_treatment("overall")
        return Effect(*self.averages[["estimate", "se", "ci_low", "ci_high"]].iloc[0].tolist())

    @property
    def heterogeneity(self) -> Heterogeneity:
        """The test that effects differ between groups: `statistic`, `df` and `p_value`."""
        self._require_one_treatment("heterogeneity")
        return self._heterogeneity

    def shrunk(self) -> pd.DataFrame:
        """The groups' effects, each drawn towards the others by a normal hierarchical model.

        Together they usually have less error than the plain ones, but a group that is truly
        unlike the rest is pulled too far. The intervals allow for not knowing how much effects
        differ. They hold their level on average over groups, and not for each one.

        Returns
        -------
        DataFrame
            Indexed like `table`: the posterior mean `estimate`, its standard deviation `se`,
            `ci_low`, `ci_high`, and the `weight` on the group's own estimate. Any warnings are
            kept in ``attrs["warnings"]``. With fewer than three groups, the plain estimates.
        """
        return self._shrunk()

    def _sentences(self) -> list[str]:
        kind = f"{'simultaneous ' * self.simultaneous}{100 * self.level:g}% {self.interval}"
        several, groups = len(self.averages) > 1, len(self.effects) // len(self.averages)
        lines = [f"Effects in {counted(groups, 'group')}, with {kind} intervals."]
        for treatment, row in self.averages.dropna(subset="estimate").iterrows():
            ends = "from {ci_low:.4g} to {ci_high:.4g} (standard error {se:.4g})".format(**row)
            ends = "with no interval" if np.isnan(row["se"]) else ends
            which = f" for {literal(treatment)}" * several
            lines.append(f"Target-population average{which}: {row['estimate']:.4g}, {ends}.")
        if not several and self.heterogeneity.df:
            lines.append(f"Test that the effects differ: p = {self.heterogeneity.p_value:.3g}.")
        return lines

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the table as estimates.csv, and the average and the test as overall.csv."""
        kind = {"level": self.level, "interval": self.interval, "simultaneous": self.simultaneous}
        table, overall = self.table, self.averages.reset_index()
        if len(overall) > 1:
            table = table.join(self.effects[["df", "p_value", "p_holm"]])
        else:
            test = {f"heterogeneity_{key}": x for key, x in asdict(self.heterogeneity).items()}
            overall = pd.DataFrame([asdict(self.overall) | test])
        tables = {"estimates.csv": table.reset_index(), "overall.csv": overall.assign(**kind)}
        return write_files(folder, {name: csv_bytes(table) for name, table in tables.items()})
