"""Fills the command line's reference from the commands themselves, so that it says what `--help` does."""

import inspect
import re

from typer.main import get_command

from milp_shop.cli.app import app as commands
from milp_shop.cli.options import Source

PAGE = "docs/reference/commands"
READING_OPTIONS = set(inspect.signature(Source).parameters) - {"instance"}


def table(parameters, context):
    records = filter(None, (parameter.get_help_record(context) for parameter in parameters))
    rows = [f"| `{usage}` | {as_markdown(meaning)} |" for usage, meaning in records]
    rows = [re.sub(r"(?<=\S)\|(?=\S)", r"\\|", row) for row in rows]
    return "\n".join(["| Argument or option | Meaning |", "| --- | --- |", *rows]) if rows else ""


def as_markdown(text):
    return re.sub(r"[*_<\[\]]", r"\\\g<0>", text)


def sections():
    reading = ""
    for name, command in get_command(commands).commands.items():
        context = command.context_class(command, info_name=f"milp-shop {name}")
        own = command.params
        yield f"## {name}\n\n```text\n{command.get_usage(context)}\n```\n\n{as_markdown(command.help)}"
        if {parameter.name for parameter in own} >= READING_OPTIONS:
            reading = reading or table([p for p in own if p.name in READING_OPTIONS], context)
            own = [parameter for parameter in own if parameter.name not in READING_OPTIONS]
            yield "It also takes the [reading options](#reading-options)."
        yield table(own, context)
    yield f"## Reading options\n\n[Files](../files.md#warnings) says what each settles.\n\n{reading}"


def fill_page(app, name, source):
    if name == PAGE:
        source[0] = "\n\n".join([source[0], *sections()])


def setup(app):
    app.connect("source-read", fill_page)
