"""Writes methods.md from the method table."""

from pathlib import Path

from milp_shop.methods.table import describe_methods

PAGE = Path(__file__).with_name("methods.md")


def page_text() -> str:
    lines = ["# Methods", "", "`milp-shop methods` prints this table; docs/method_table.py writes it.", ""]
    lines += ["| Method | What | Takes | Credit | `--param` defaults |", "| --- | --- | --- | --- | --- |"]
    for row in describe_methods():
        parameters = " ".join(f"`{name}={str(value).lower()}`" for name, value in row["parameters"].items())
        summary = row["summary"].replace("*", r"\*")
        lines.append(f"| `{row['name']}` | {summary} | {row['takes']} | {row['credit']} | {parameters} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8")
