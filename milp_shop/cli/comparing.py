"""compare."""

from typing import Annotated

from typer import Argument, Option

from milp_shop.cli.delivery import check_answer_outputs, deliver_answer
from milp_shop.cli.options import AnswerOutputs, AsJson, Source, reads_instance


@reads_instance
def compare(
    source: Source,
    plans: Annotated[
        list[str], Argument(metavar="PLAN PLAN...", help="The .json results. The others are held against the first.")
    ],
    objective: Annotated[str | None, Option(metavar="EXPR", help="Default: the first plan's.")] = None,
    as_json: AsJson = False,
    output: AnswerOutputs = None,
) -> int:
    """Put plans side by side, with the orders that end earlier or later."""
    from milp_shop.workflows.week.comparing import compare as compare_plans

    check_answer_outputs(source, output, *plans)
    return deliver_answer(compare_plans(source.read(), plans, objective=objective), as_json, output)
