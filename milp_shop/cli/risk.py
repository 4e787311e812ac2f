"""risk."""

from typing import Annotated

from typer import Argument, Option

from milp_shop.cli.delivery import check_answer_outputs, deliver_answer
from milp_shop.cli.options import AnswerOutputs, AsJson, Seed, Source, reads_instance
from milp_shop.cli.terminal import compile_notice


@reads_instance
def risk(
    source: Source,
    plan: Annotated[str, Argument(metavar="PLAN", help="A .json result.")],
    spread: Annotated[str, Option(metavar="SHARE", help="Each time's standard deviation, over its mean.")] = "15%",
    longer: Annotated[str, Option(metavar="SHARE", help="How much longer than planned times are on average.")] = "0%",
    draws: Annotated[int, Option(metavar="N", help="How often all times are drawn.")] = 1000,
    seed: Seed = 0,
    objective: Annotated[str | None, Option(metavar="EXPR", help="Default: the plan's.")] = None,
    as_json: AsJson = False,
    output: AnswerOutputs = None,
) -> int:
    """Give each order's chance of being on time if times vary."""
    from milp_shop.workflows.week.risk.sampling import risk as risk_of

    check_answer_outputs(source, output, plan)
    shop = source.read()
    with compile_notice():
        answer = risk_of(shop, plan, spread=spread, longer=longer, draws=draws, seed=seed, objective=objective)
    return deliver_answer(answer, as_json, output)
