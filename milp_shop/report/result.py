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

    `status` is `optimal` only when the bound meets the objective, else `feasible`; without a schedule it is
    `infeasible` or `unknown`. `expression` is the objective as it was asked for. Where the shop's rules leave no
    schedule, `explanation` says which of them conflict. A formulation's result has a `solver_run`.
    """

    softened: Result | None = None
    """With `soften=True`, the result for the shop with its missed dates moved. `schedule` and `measures` are its."""
    _deadlines_in_conflict: tuple[str, ...] = ()
    """The jobs whose deadlines a proved conflict names."""
    understood: Mapping[str, str] = field(default_factory=dict, compare=False)
    """From a built model: by name, how the search takes each of your rows."""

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
        """Write by extension: .json, .csv, .xlsx, .html, or a Gantt chart as .png, .svg or .pdf.

        With `start` and `unit`, or if the instance has a clock, plans show clock times. Charts colour their bars by
        "job" or by "family". A result without a schedule can be saved as .json, .xlsx or .html, but not over a file
        that holds a schedule: that file stays, with a warning.
        """
        from milp_shop.report.files import save_result

        is_result_file = fspath(path).lower().endswith(".json")
        save_result(self if is_result_file else self.softened or self, path, self._clock(start, unit), colour_by)

    def plot_gantt(
        self, *, start: datetime | str | None = None, unit: str | None = None, colour_by: str = "job"
    ) -> Figure:
        """The Gantt chart, with the options of `save`."""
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
