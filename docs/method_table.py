"""Writes methods.md from the method table."""

from pathlib import Path

from milp_shop.methods.table import describe_methods

PAGE = Path(__file__).with_name("methods.md")
INTRODUCTION = """# Methods

Choose one with `--method NAME`, or `method=` in Python. `auto`, the default, takes every shop and objective.

| Methods | Explained in |
| --- | --- |
| `auto`, `search` | [search.md](search.md), [bounds.md](bounds.md) |
| `manne` to `arc-time`: mixed-integer linear programmes, or MILPs | [formulations.md](formulations.md) |
| `cp` | [solvers.md](solvers.md#the-cp-model) |
| `rf1` to `fix-and-optimize`: drivers, which solve a MILP one part, or window, at a time | [models.md](models.md) |
| `spt` onwards: published heuristics | [heuristics.md](heuristics.md) |

[problem.md](problem.md) defines lines, hybrid shops, flow rules and measures. `milp-shop methods` prints the table
below; docs/method_table.py writes this page.
"""


def page_text() -> str:
    lines = [INTRODUCTION]
    lines += ["| Method | What | Takes | Credit | `--param` defaults |", "| --- | --- | --- | --- | --- |"]
    for row in describe_methods():
        parameters = " ".join(f"`{name}={str(value).lower()}`" for name, value in row["parameters"].items())
        summary = row["summary"].replace("*", r"\*")
        lines.append(f"| `{row['name']}` | {summary} | {row['takes']} | {row['credit']} | {parameters} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8")
