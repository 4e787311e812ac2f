"""Printing a result or an answer, and saving its files."""

import json
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from milp_shop.cli.options import Source
from milp_shop.cli.terminal import note, print_pairs
from milp_shop.problem.errors import InputError

if TYPE_CHECKING:
    from milp_shop.report.answers.answer import Answer
    from milp_shop.report.result import Result


def check_outputs(
    source: Source, results: list[str] | None, colour_by: str, *inputs: str, **pictures: str | None
) -> None:
    """`pictures` has the paths by the names of their options."""
    from milp_shop.report.palette import check_colouring
    from milp_shop.report.suffixes import PICTURE_SUFFIXES, RESULT_SUFFIXES

    check_colouring(colour_by)
    source.check_outputs(results or [], RESULT_SUFFIXES, "a result", *inputs)
    source.check_outputs(list(pictures.values()), PICTURE_SUFFIXES, "a chart", *inputs)
    others = [path for path in results or () if path != pictures.get("gantt")]  # Both would draw the same chart.
    require_distinct({"--output": others} | {f"--{option}": [path] for option, path in pictures.items() if path})


def require_distinct(outputs: Mapping[str, list[str] | None]) -> None:
    """`outputs` has the paths by option. Each option writes something else, so the last would win."""
    options: dict[str, str] = {}
    for option, paths in outputs.items():
        for path in paths or ():
            if (first := options.setdefault(os.path.normcase(os.path.realpath(path)), option)) != option:
                raise InputError(f"{path} is given to both {first} and {option}; give each a file of its own")


def deliver(
    result: "Result",
    source: Source,
    as_json: bool,
    paths: list[str | None],
    colour_by: str,
    convergence: str | None = None,
) -> int:
    """Returns the exit code."""
    from milp_shop.report.summary import briefing_of, summary_rows

    try:
        if as_json:
            _print_json(result.to_dict())
        else:
            print_pairs(summary_rows(result))
            if briefing := briefing_of(result):
                print(f"\n{briefing.content().text(briefing.clock)}")
    finally:  # The files are written even if stdout has been closed.
        saved = save_files(result, source, paths, colour_by, convergence)
    return int(result.objective is None) if saved else 2


def check_answer_outputs(source: Source, paths: list[str] | None, *inputs: str) -> None:
    from milp_shop.report.suffixes import ANSWER_SUFFIXES

    source.check_outputs(paths or [], ANSWER_SUFFIXES, "an answer", *inputs)


def deliver_answer(answer: "Answer", as_json: bool, paths: list[str] | None) -> int:
    """Returns the exit code."""
    code = 0
    try:
        if as_json:
            _print_json(answer.to_dict())
        else:
            print(answer)
    finally:
        for path in paths or ():
            try:
                answer.save(path)
            except InputError as error:
                note(f"error: {error}")
                code = 2
    return code


def _print_json(document: dict[str, Any]) -> None:
    from milp_shop.instances.json_file import json_text

    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    print(json_text(document).rstrip() if unicode else json.dumps(document))


def save_files(
    result: "Result", source: Source, paths: list[str | None], colour_by: str, convergence: str | None
) -> bool:
    """Whether none failed. One that fails does not cost the others."""
    from milp_shop.report.suffixes import SUFFIXES_WITHOUT_SCHEDULE

    saved = True
    for path in filter(None, [*paths, convergence]):
        is_convergence = path == convergence
        needs_schedule = (
            os.path.exists(path) if is_convergence else not path.lower().endswith(SUFFIXES_WITHOUT_SCHEDULE)
        )
        try:
            if result.schedule is None and needs_schedule:
                note(f"warning: {path} is not written, as there is no schedule")
            elif is_convergence:
                from milp_shop.report.figures import save_figure

                save_figure(result.plot_convergence(), path)
            else:
                result.save(path, start=source.start, unit=source.unit, colour_by=colour_by)
        except InputError as error:
            note(f"error: {error}")
            saved = False
    return saved
