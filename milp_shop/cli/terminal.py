"""Printing. Results go to stdout, everything else to stderr, and no user's text is taken for markup."""

from __future__ import annotations

import itertools
import os
import shutil
import sys
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from milp_shop.support.display import aligned, printable
from milp_shop.support.stopwatch import STOPWATCH

if TYPE_CHECKING:
    from milp_shop.engine.state import Progress


def _line_width() -> int:
    """What fits on a line of stderr without wrapping it."""
    try:
        return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
    except (OSError, ValueError):
        return shutil.get_terminal_size().columns - 1


def _replace_line(text: str = "") -> None:
    """With blanks rather than an escape code, which a Windows console may print as it is."""
    width = _line_width()
    print("\r" + text[:width].ljust(width), end="" if text else "\r", file=sys.stderr, flush=True)


def note(text: str) -> None:
    if sys.stderr.isatty():
        _replace_line()
    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def print_pairs(rows: Sequence[tuple[str, str]]) -> None:
    width = max(len(printable(label, 24)) for label, _ in rows) + 2
    columns = max(60, shutil.get_terminal_size().columns) if sys.stdout.isatty() else sys.maxsize
    for label, text in rows:
        print(
            textwrap.fill(
                printable(label, 24).ljust(width) + printable(text, 5000),
                columns,
                subsequent_indent=" " * width,
                break_on_hyphens=False,
            )
        )


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    """The first row is the header. Columns of numbers align right."""
    is_text = [not any(isinstance(cell, int | float) and cell == cell for cell in column) for column in zip(*rows)]
    print(*aligned([list(map(cell_text, row)) for row in rows], is_text), sep="\n")


def cell_text(cell: Any) -> str:
    if cell is None or cell != cell:
        return "-"
    return (f"{cell:.2g}" if 0 < abs(cell) < 0.01 else f"{cell:.2f}") if isinstance(cell, float) else str(cell)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Names each kernel as its compiling begins."""
    numbers, lock = itertools.count(1), threading.Lock()

    def announce(kernel: str) -> None:
        with lock:
            number = next(numbers)
            if number == 1:
                note("Compiling the kernels for this kind of shop. This happens once.")
            note(f"  kernel {number}: {kernel.removeprefix('milp_shop.')}")

    STOPWATCH.on_compile = announce
    try:
        yield
    finally:
        STOPWATCH.on_compile = None


@contextmanager
def progress_line(wanted: bool = True) -> Iterator[Callable[[Progress], None] | None]:
    """A live line on a terminal; nothing in a pipe."""
    from milp_shop.problem.values import number_text

    def show(progress: Progress) -> None:
        best = "-" if progress.objective is None else number_text(round(progress.objective, 2))
        gap = "-" if progress.gap is None else f"{progress.gap:.2%}"
        bound = number_text(round(progress.lower_bound, 2))
        text = f"best {best}  bound {bound}  gap {gap}  {progress.time:.1f} s  (Ctrl-C stops)"
        _replace_line(text)

    live = wanted and sys.stderr.isatty()
    try:
        with compile_notice():
            yield show if live else None
    finally:
        if live:
            _replace_line()
