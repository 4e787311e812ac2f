"""Convergence, relaxation, performance-profile and trade-off plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.report.figures import LITERAL, Chart
from milp_shop.report.weighting import with_weighting
from milp_shop.support.display import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from milp_shop.report.result_data import ResultData


def convergence_figure(result: ResultData) -> Figure:
    figure = Chart()
    axes = figure.subplots()
    times = [max(point.time, 1e-3) for point in result.history] + [max(result.runtime, 2e-3)]
    values = np.array(
        [(p.objective, p.lower_bound) for p in result.history] + [(result.objective, result.lower_bound)], float
    )
    axes.step(times, values[:, 0], where="post", label="best schedule")
    axes.step(times, values[:, 1], where="post", label="lower bound")
    axes.fill_between(times, values[:, 0], values[:, 1], step="post", alpha=0.1)
    if np.isnan(values).all():  # With nothing drawn, the logarithmic axis has no range of its own.
        axes.set_xlim(1e-3, times[-1])
    axes.set(xscale="log", xlabel="seconds", ylabel=with_weighting(result.instance, result.expression))
    axes.set_title(printable(f"{result.instance.name}: {result.method}", 80), loc="left", **LITERAL)
    axes.legend(frameon=False)
    return figure


def steps_figure(result: ResultData) -> Figure:
    if not result._steps:
        why = f"only relax-and-fix and fix-and-optimize take any, not {result.method}"
        if result.method in ("relax-and-fix", "fix-and-optimize"):
            why = f"{result.method} ended before its first, or went by stages"
        raise InputError(f"this result has no steps: {why}")
    steps, figure = result._steps, Chart(height=6)
    values, shares = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    times = np.array([step.seconds for step in steps])
    found, best = np.array([(step.value, step.best) for step in steps], float).T
    for kind in dict.fromkeys(step.kind for step in steps):
        of_kind = np.array([step.kind == kind for step in steps])
        values.plot(times[of_kind], found[of_kind], "x" if kind.startswith("forced") else ".", label=kind)
    values.step(times, best, where="post", color="black", linewidth=1, label="best schedule")
    values.set(ylabel=with_weighting(result.instance, result.expression))
    values.set_title(printable(f"{result.instance.name}: {result.method}", 80), loc="left", **LITERAL)
    values.legend(frameon=False, fontsize=8, ncols=2)
    counts = np.array([(step.fixed, step.whole, step.relaxed) for step in steps]).T
    shares.stackplot(
        times, counts, labels=["fixed", "whole", "relaxed"], colors=["#b8b8b8", "#3b7dbf", "#f2d49b"], step="pre"
    )
    shares.set(xlabel="seconds", ylabel="operations")
    shares.legend(loc="lower right", fontsize=8, ncols=3)
    return figure


def plot_relaxations(table: pd.DataFrame) -> Figure:
    """Draw LP bounds as bars, with the best schedule as a line.

    Args:
        table: From `compare_relaxations`.

    Returns:
        A Matplotlib figure.

    Example:
        >>> table = ms.compare_relaxations(ms.generate("line", 6, 3), methods=["manne", "wagner"])
        >>> ms.plot_relaxations(table).savefig("bounds.png")
    """
    figure = Chart(height=3.6)
    axes = figure.subplots()
    methods, bars_of = list(dict.fromkeys(table["method"])), table["method"].value_counts()
    for textbook, offset, colour in ((True, -0.2, "#b8b8b8"), (False, 0.2, "#3b7dbf")):
        rows = table[table["textbook"] == textbook]
        if rows.empty:
            continue
        places = [methods.index(name) + offset * (bars_of[name] > 1) for name in rows["method"]]
        bounds = rows["bound"].astype(float)
        heights = bounds.where(np.isfinite(bounds), 0)
        bars = axes.bar(places, heights, 0.38, color=colour, label="textbook" if textbook else "strong")
        axes.bar_label(bars, ["none" if np.isnan(bound) else f"{bound:.5g}" for bound in bounds], fontsize=9)
    axes.axhline(table["best"].min(), color="black", linestyle="--", linewidth=1, label="best schedule")
    axes.set_xticks(range(len(methods)), methods)
    axes.set_ylabel("LP bound")
    axes.margins(y=0.12)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def plot_cuts(rounds: pd.DataFrame | Mapping[str, pd.DataFrame], best: float | None = None) -> Figure:
    """Draw the LP bound by round of cuts.

    Args:
        rounds: A table from `BuiltModel.add_cuts`, or several by name.
        best: A schedule's value, which is drawn as a line.

    Returns:
        A Matplotlib figure.

    Example:
        >>> built = ms.build_model(ms.generate("line", 6, 3), "manne", "total_flow_time", textbook=True)
        >>> ms.plot_cuts(built.add_cuts("queyranne", rounds=5)).savefig("cuts.png")
    """
    figure = Chart(height=3.6)
    axes = figure.subplots()
    for name, table in (rounds if isinstance(rounds, Mapping) else {"LP bound": rounds}).items():
        axes.plot(table["round"], table["bound"], marker=".", label=printable(str(name), 60))
    if best is not None:
        axes.axhline(best, color="black", linestyle="--", linewidth=1, label="best schedule")
    axes.set(xlabel="round of cuts", ylabel="LP bound")
    axes.locator_params(axis="x", integer=True)
    for text in axes.legend(frameon=False).get_texts():
        text.update(LITERAL)
    return figure


def profile_figure(ratios: Mapping[str, Sequence[float]], measure: str) -> Figure:
    """Dolan and Moré (2002): the share of problems on which each method is within a factor of the best."""
    figure = Chart()
    axes = figure.subplots()
    finite = [ratio for column in ratios.values() for ratio in column if np.isfinite(ratio)]
    end = 1 + 1.05 * max(max(finite, default=1) - 1, 1e-3)
    for method, column in ratios.items():
        steps = np.unique([1, end, *(ratio for ratio in column if np.isfinite(ratio))])
        axes.step(
            steps,
            np.searchsorted(np.sort(column), steps, "right") / len(column),
            where="post",
            label=printable(method, 60),
        )
    axes.set(
        xlabel=f"{measure}, as a multiple of the best",
        ylabel="share of problems",
        ylim=(0, 1.03),
        xscale="log" if end > 10 else "linear",
    )
    for text in axes.legend(frameon=False).get_texts():
        text.update(LITERAL)
    return figure


def front_figure(points: Sequence[tuple[float, float]], measures: Sequence[str], title: str) -> Figure:
    figure = Chart(6, 4)
    axes = figure.subplots()
    axes.step([a for a, _ in points], [b for _, b in points], "o-", where="post")
    axes.set(xlabel=measures[0], ylabel=measures[1])
    axes.set_title(printable(title, 80), loc="left", **LITERAL)
    return figure
