"""What a solve returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

from milp_shop.engine.driver_step import DriverStep
from milp_shop.problem.fields import has_plant_keys
from milp_shop.report.result_data import ResultData
from milp_shop.report.weighting import with_weighting
from milp_shop.support import display

if TYPE_CHECKING:
    from datetime import datetime

    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(ResultData):
    """A checked schedule and a proven bound.

    Attributes:
        instance: The shop.
        method: The method that was asked for.
        expression: The objective as it was asked for.
        status: `optimal` only when the bound meets the objective, else `feasible`. Without a schedule it is
            `infeasible` or `unknown`.
        objective: The schedule's value; None without a schedule.
        lower_bound: A value that no schedule can beat; None where none is known.
        runtime: Wall seconds.
        schedule: The best `Schedule` found, or None.
        measures: Every measure of the schedule, by name.
        history: A `Progress` for each improvement.
        found_by: Which method found the schedule. docs/glossary.md lists the values.
        bound_by: Which proved the bound.
        interrupted: Whether Ctrl-C ended the solve.
        explanation: Why there is no schedule, where that is known: which rules or rows conflict.
        solver_run: For a formulation, the `SolverRun`.
        softened: With `soften=True`, the result for the shop with its missed dates moved. `schedule` and `measures` are
            then that result's.
        understood: From a built model: by name, how the search takes each of your rows.

    Example:
        >>> result = ms.solve(ms.Instance.from_matrix([[3, 2], [1, 4]]), method="johnson")
        >>> result.status, result.sequence, result.measures["total_flow_time"]
        ('optimal', ['J2', 'J1'], 12)
        >>> result.save("plan.csv")
    """

    softened: Result | None = None
    _deadlines_in_conflict: tuple[str, ...] = ()
    """The jobs whose deadlines a proved conflict names."""
    understood: Mapping[str, str] = field(default_factory=dict, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of a result file."""
        from milp_shop.report.result_file import result_document

        return result_document(self)

    def to_frame(self) -> pd.DataFrame:
        """A row per operation; in a plant, with all five of its times."""
        return self._require_schedule().to_frame(all_times=has_plant_keys(self.instance))

    def save(
        self,
        path: str | PathLike[str],
        *,
        start: datetime | str | None = None,
        unit: str | None = None,
        colour_by: str = "job",
    ) -> None:
        """Write the result to a file. Plans show clock times if the shop has a clock, or with `start` and `unit`.

        A result without a schedule can be saved as .json, .xlsx or .html, but not over a file that holds a schedule:
        that file stays, with a warning.

        Args:
            path: Its extension chooses the form: .json, .csv, .xlsx, .html, or a Gantt chart as .png, .svg or .pdf.
            start: The date that is time 0.
            unit: What times count: "seconds", "minutes", "hours" or "days".
            colour_by: "job" or "family": what the colours of a chart's bars stand for.

        Raises:
            InputError: The extension is another, the form needs a schedule and there is none, or the file cannot be
                written.
        """
        from milp_shop.report.files import save_result

        is_result_file = fspath(path).lower().endswith(".json")
        save_result(self if is_result_file else self.softened or self, path, self._clock(start, unit), colour_by)

    def plot_gantt(
        self, *, start: datetime | str | None = None, unit: str | None = None, colour_by: str = "job"
    ) -> Figure:
        """Draw the Gantt chart.

        Args:
            start: The date that is time 0, for a shop without a clock.
            unit: What times count: "seconds", "minutes", "hours" or "days".
            colour_by: "job" or "family": what the colours of the bars stand for.

        Returns:
            A Matplotlib figure.

        Raises:
            InputError: There is no schedule.
        """
        from milp_shop.report.gantt import gantt_figure

        return gantt_figure(self.softened or self, self._clock(start, unit), colour_by)

    def plot_convergence(self) -> Figure:
        """The best value and the bound over time."""
        from milp_shop.report.plots import convergence_figure

        return convergence_figure(self)

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each step of `relax-and-fix` or `fix-and-optimize`: the operations that were whole, fixed and
        relaxed, the size of its model, its time and its value. Empty for other methods."""
        return display.frame([list(DriverStep._fields), *map(list, self._steps)])

    def plot_steps(self) -> Figure:
        """Each step's value over time, and what it left to the solver."""
        from milp_shop.report.plots import steps_figure

        return steps_figure(self)

    def __repr__(self) -> str:
        if self.objective is None and self.explanation:
            return f"<Result {self.status}: {self.explanation}>"
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        expression = with_weighting(self.instance, self.expression)
        return f"<Result {self.status}: {expression} {self.objective}, bound {self.lower_bound}{gap}>"

    def _repr_html_(self) -> str:
        from milp_shop.report.summary import briefing_of, summary_rows

        rows = summary_rows(self)
        if briefing := briefing_of(self):
            rows = [*(("", sentence) for sentence in briefing.content().sentences), *rows]
        return display.html_table(self.instance.name, [["", ""], *map(list, rows)], most_rows=40)
