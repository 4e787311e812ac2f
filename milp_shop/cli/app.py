"""The command table, and the one place where errors become messages and exit codes."""

import errno
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from milp_shop.cli import comparing, compiling, experiments, files, models, replanning, risk, solving
from milp_shop.cli.terminal import note
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.version import __version__

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    solving.solve,
    replanning.replan,
    comparing.compare,
    risk.risk,
    replanning.promise,
    replanning.what_if,
    solving.evaluate,
    solving.check,
    solving.methods,
    models.relax,
    models.export,
    models.verify,
    files.convert,
    files.generate,
    experiments.bench,
    experiments.pareto,
    compiling.compile,
):
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Flow-shop scheduling with a proven gap. Try: milp-shop solve ta001"""
    if version or context.invoked_subcommand is None:
        print(f"milp-shop {__version__}" if version else context.get_help())
        raise typer.Exit(0 if version else 2)


def run(arguments: Sequence[str]) -> int:
    """0 with a schedule, 1 with none or a failed check, 2 for bad input or usage."""

    def show(message: Warning | str, category: type[Warning], *details: object) -> None:
        if issubclass(category, ShopWarning):
            note(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", ShopWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            return int(app(list(arguments), prog_name="milp-shop", standalone_mode=False) or 0)
        except KeyboardInterrupt:
            return 130
        except typer.Abort as abort:  # typer takes any EOFError for the user's Ctrl-D, but no command prompts.
            raise (abort.__cause__ or abort) from None
        except (InputError, MemoryError) as error:
            note(f"error: {error or 'out of memory'}")
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            _note_no_room(error)
        except Exception as error:
            if not hasattr(error, "format_message"):  # Usage errors; their class has moved between typer releases.
                raise
            note(f"error: {error.format_message()}")
    return 2


def _note_no_room(error: OSError) -> None:
    """For stdout and temporary files; the writers of named files have their own messages."""
    note(f"error: cannot write {error.filename or 'the output'}: {error.strerror}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    code = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(code)
    except OSError as error:
        _note_no_room(error)
        os._exit(2)
    if threading.active_count() > 1:  # A compiler or solver that was left behind by Ctrl-C could crash a normal exit.
        os._exit(code)
    sys.exit(code)
