"""replan, and the questions that it answers: promise and what-if."""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from milp_shop.cli.delivery import (
    check_answer_outputs,
    check_outputs,
    deliver,
    deliver_answer,
    require_distinct,
    save_files,
)
from milp_shop.cli.options import (
    AnswerOutputs,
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
from milp_shop.cli.terminal import note, progress_line

Now = Annotated[str, Option(metavar="TIME", help="Such as 'Tue 10:00', '2027-03-02 10:00' or 1680.")]
Down = Annotated[
    list[str] | None,
    Option(
        metavar="MACHINE=FROM..TO", help="A machine's or stage's new stop, such as 'Saw=now..16:00'; may be repeated."
    ),
]
Freeze = Annotated[
    str, Option(metavar="DURATION", help="Work planned to start this soon keeps its machine and order, as in 2h.")
]
PlansObjective = Annotated[str | None, Option(metavar="EXPR", help="Default: the plan's.")]
Method = Annotated[str, Option(metavar="NAME", help="auto, search or cp.")]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Seconds in all. Default: 10.")]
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
    now: Now,
    plan: Annotated[
        str | None, Argument(metavar="[PLAN]", help="The earlier .json result. Without it, only the actuals count.")
    ] = None,
    down: Down = None,
    freeze: Freeze = "0",
    max_moves: MaxMoves = None,
    move_cost: MoveCost = None,
    move: Annotated[
        list[str] | None,
        Option(metavar="CHANGE", help="A change by hand: 'ORDER before ORDER' or 'ORDER on MACHINE'; may be repeated."),
    ] = None,
    soften: Annotated[
        bool, Option("--soften", help="If deadlines cannot hold, plan to miss them by little; exits with 1.")
    ] = False,
    objective: PlansObjective = None,
    method: Method = "auto",
    param: Params = None,
    time_limit: TimeLimit = None,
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

    check_outputs(source, output, colour_by, plan or "", gantt=gantt, convergence=convergence)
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


@reads_instance
def promise(
    source: Source,
    plan: Annotated[str, Argument(metavar="PLAN", help="The .json result that lacks the order.")],
    order: Annotated[str, Argument(metavar="ORDER", help="The new order's name in the shop.")],
    now: Now,
    down: Down = None,
    freeze: Freeze = "0",
    max_moves: Annotated[int | None, Option(metavar="N", help="Reorder at most N operations of other orders.")] = None,
    objective: PlansObjective = None,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    threads: Threads = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: AnswerOutputs = None,
    safe_plan: Annotated[
        list[str] | None, Option(metavar="FILE", help="Write the plan that harms no other order, as replan's -o does.")
    ] = None,
    rush_plan: Annotated[
        list[str] | None, Option(metavar="FILE", help="Likewise the plan that ends the order earliest.")
    ] = None,
    on_time_plan: Annotated[
        list[str] | None, Option(metavar="FILE", help="Likewise the plan that keeps its date with the least harm.")
    ] = None,
) -> int:
    """Say when a new order can be ready, with and without harm to the others."""
    from milp_shop.workflows.week.promising import promise as promise_order

    check_answer_outputs(source, output, plan)
    check_outputs(source, [*(safe_plan or ()), *(rush_plan or ()), *(on_time_plan or ())], "job", plan)
    require_distinct(
        {"--output": output, "--safe-plan": safe_plan, "--rush-plan": rush_plan, "--on-time-plan": on_time_plan}
    )
    answer = promise_order(
        source.read(),
        plan,
        order,
        now=now,
        down=down,
        freeze=freeze,
        max_moves=max_moves,
        objective=objective,
        date_order=source.date_order,
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        threads=threads,
        seed=seed,
    )
    saved = True
    try:
        code = deliver_answer(answer, as_json, output)
    finally:
        for offer, paths in (
            (answer.safe, safe_plan),
            (answer.rush, rush_plan),
            (answer.keeping_the_date, on_time_plan),
        ):
            for path in paths or ():
                if offer:
                    saved &= save_files(offer.plan, source, [path], "job", None)
                else:
                    note(f"warning: {path} is not written, as there is no such plan")
    return (code or int(answer.rush is None)) if saved else 2


@reads_instance
def what_if(
    source: Source,
    plan: Annotated[str, Argument(metavar="PLAN", help="The .json result from which all start.")],
    changed: Annotated[
        list[str], Argument(metavar="CHANGED...", help="Changed copies of the shop. They are read as it is.")
    ],
    now: Annotated[
        str | None, Option(metavar="TIME", help="What has begun by then stays. Default: the plan's own, or its start.")
    ] = None,
    down: Down = None,
    freeze: Freeze = "0",
    max_moves: Annotated[int | None, Option(metavar="N", help="Reorder at most N operations in each shop.")] = None,
    objective: PlansObjective = None,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    threads: Threads = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    output: AnswerOutputs = None,
) -> int:
    """Say what each change to the shop buys, such as a Saturday shift or another machine."""
    from milp_shop.workflows.week.what_if import what_if as weigh_changes

    check_answer_outputs(source, output, plan, *changed)
    answer = weigh_changes(
        source.read(),
        plan,
        {name: replace(source, instance=name).read() for name in changed},
        now=now,
        down=down,
        freeze=freeze,
        max_moves=max_moves,
        objective=objective,
        date_order=source.date_order,
        method=method,
        time_limit=time_limit,
        iterations=iterations,
        threads=threads,
        seed=seed,
    )
    return deliver_answer(answer, as_json, output)
