"""Plain tables and text as DataFrames, as HTML, and safe for a terminal."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Table = list[list[Any]]
"""A header row, then the data rows."""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Never 0.00% for a gap that is not closed."""
    return "<0.01%" if 0 < share < 0.00005 else f"{share:.2%}"


def abridged(items: Sequence[str], most: int) -> list[str]:
    """The first few, and a last item that counts the rest."""
    return [*items[:most], f"and {len(items) - most} more"] if len(items) > most else list(items)


def listed(names: Sequence[str], most: int = 5) -> str:
    """Such as "A, B and 3 more"."""
    shown = abridged(names, most)
    return " ".join([", ".join(shown[:most]), *shown[most:]])


def aligned(rows: Sequence[Sequence[str]], is_text: Sequence[bool]) -> list[str]:
    """A table as lines that are safe to print. Columns of text align left, the others right."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return [
        "  ".join(
            cell.ljust(width) if left else cell.rjust(width) for cell, width, left in zip(row, widths, is_text)
        ).rstrip()
        for row in cells
    ]


def frame(table: Table) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(table[1:], columns=table[0])


def html_table(caption: str, table: Table, most_rows: int = 12) -> str:
    def row(cells: list[object], tag: str) -> str:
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
