"""Instances and schedules as tables and one-line descriptions."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from milp_shop.problem.instance import Instance

Table = list[list[Any]]
"""A header row, then the data rows."""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def describe(shop: Instance) -> str:
    sizes = {"job": shop.jobs, "stage": shop.stages, "machine": shop.machines}
    extras = {
        "setups": any(any(job.setup.values()) for job in shop.jobs),
        "changeovers": bool(shop.changeovers),
        "release dates": any(job.release for job in shop.jobs),
        "due dates": any(job.due is not None for job in shop.jobs),
        "weights": any(job.weight != 1 for job in shop.jobs),
    }
    present = ", ".join(name for name, given in extras.items() if given)
    kind = f"{shop.flow} {'line' if shop.is_line else 'hybrid shop'}{f' with {present}' if present else ''}"
    return f"{', '.join(counted(len(items), noun) for noun, items in sizes.items())}; {kind}"


def machine_headers(shop: Instance) -> dict[str, str]:
    """Each machine's column name: `Stage/Machine`, or the machine alone where the stage name says nothing."""
    bare = all(len(stage.machines) == 1 and stage.name == f"S{k + 1}" for k, stage in enumerate(shop.stages))
    return {name: name if bare else f"{stage.name}/{name}" for stage in shop.stages for name in stage.machines}


def job_table(shop: Instance) -> Table:
    headers = machine_headers(shop)
    columns: list[list[Any]] = [["job", *(job.name for job in shop.jobs)]]
    columns += [[header, *(job.processing.get(machine) for job in shop.jobs)] for machine, header in headers.items()]
    for machine in headers:
        if any(machine in job.setup for job in shop.jobs):
            columns.append([f"setup {machine}", *(job.setup.get(machine) for job in shop.jobs)])
    for key, default in (("release", 0), ("due", None), ("weight", 1), ("family", None)):
        if any(getattr(job, key) != default for job in shop.jobs):
            columns.append([key, *(getattr(job, key) for job in shop.jobs)])
    return [list(row) for row in zip(*columns)]


def frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(table[1:], columns=table[0])


def html_table(caption: str, table: Table, most_rows: int = 12) -> str:
    def row(cells: list[Any], tag: str) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{'' if cell is None else escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
        )

    header, *rows = table
    body = row(header, "th") + "".join(row(cells, "td") for cells in rows[:most_rows])
    more = f"<p>and {len(rows) - most_rows} more rows</p>" if len(rows) > most_rows else ""
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(caption)}</b><table>{body}</table>{more}</div>'


def printable(text: str, most: int = 1000) -> str:
    """Control characters would break an SVG file or drive a terminal."""
    safe = "".join(c if c.isprintable() or c in "\u00a0\u200d" else ascii(c)[1:-1] for c in text)
    return safe if len(safe) <= most else safe[: most - 1] + "…"
