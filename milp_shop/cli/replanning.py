"""replan."""

from typing import Annotated

from typer import Argument, Option

from milp_shop.cli.delivery import check_outputs, deliver
from milp_shop.cli.options import (
    AsJson,
    ColourBy,
    Convergence,
    Gantt,
    Gap,
    Iterations,
    Log,
    Outputs,
    Params,
    Seed,
    SolverOptions,
    Source,
    Threads,
    gap_share,
    key_values,
    reads_instance,
    solver_settings,
)
from milp_shop.cli.terminal import progress_line

MaxMoves = Annotated[
    int | None, Option(metavar="N", help="Reorder at most N operations. With 0 only times shift, at once.")
]
MoveCost = Annotated[
    float | None,
    Option(metavar="X", help="What each reordering must gain. Default: scaled to the shop; 0 with --max-moves."),
]


@reads_instance
def replan(
    source: Source,
    now: Annotated[str, Option(metavar="TIME", help="Such as 'Tue 10:00', '2027-03-02 10:00' or 1680.")],
    plan: Annotated[
        str | None, Argument(metavar="[PLAN]", help="The earlier .json result. Without it, only the actuals count.")
    ] = None,
    down: Annotated[
        list[str] | None,
        Option(
            metavar="MACHINE=FROM..TO",
            help="A machine's or stage's new stop, such as 'Saw=now..16:00'; may be repeated.",
        ),
    ] = None,
    freeze: Annotated[
        str, Option(metavar="DURATION", help="Work planned to start this soon keeps its machine and order, as in 2h.")
    ] = "0",
    max_moves: MaxMoves = None,
    move_cost: MoveCost = None,
    move: Annotated[
        list[str] | None,
        Option(metavar="CHANGE", help="A change by hand: 'ORDER before ORDER' or 'ORDER on MACHINE'; may be repeated."),
    ] = None,
    soften: Annotated[
        bool, Option("--soften", help="If deadlines cannot hold, plan to miss them by little; exits with 1.")
    ] = False,
    objective: Annotated[str | None, Option(metavar="EXPR", help="Default: the plan's.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="auto, search or cp.")] = "auto",
    param: Params = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds. Default: 10.")] = None,
    iterations: Iterations = None,
    gap: Gap = "0",
    threads: Threads = None,
    seed: Seed = 0,
    solver_option: SolverOptions = None,
    log: Log = False,
    as_json: AsJson = False,
    output: Outputs = None,
    gantt: Gantt = None,
    colour_by: ColourBy = "job",
    convergence: Convergence = None,
) -> int:
    """Plan again from now on, keeping what has begun."""
    from milp_shop.workflows.replanning.replan import replan as replan_instance

    check_outputs(source, output, [gantt, convergence], colour_by, plan or "")
    shop = source.read()
    with progress_line(not log) as progress:
        result = replan_instance(
            shop,
            plan,
            objective,
            now=now,
            down=down,
            freeze=freeze,
            max_moves=max_moves,
            move_cost=move_cost,
            move=move,
            soften=soften,
            date_order=source.date_order,
            method=method,
            params=key_values(param, "--param"),
            time_limit=time_limit,
            iterations=iterations,
            gap=gap_share(gap),
            threads=threads,
            seed=seed,
            log=log,
            progress=progress,
            solver_options=solver_settings(solver_option),
        )
    return deliver(result, source, as_json, [*(output or []), gantt], colour_by, convergence)
