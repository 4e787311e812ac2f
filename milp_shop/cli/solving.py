"""solve, evaluate, check and methods."""

import csv
import json
from dataclasses import replace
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
    Objective,
    Outputs,
    Params,
    Plugins,
    Seed,
    SolverOptions,
    Source,
    Textbook,
    Threads,
    gap_share,
    key_values,
    load_plugins,
    reads_instance,
    solver_settings,
    takes_reading_options,
)
from milp_shop.cli.terminal import note, print_table, progress_line
from milp_shop.problem.errors import InputError
from milp_shop.support.display import printable


@reads_instance
def solve(
    source: Source,
    objective: Objective = "makespan",
    method: Annotated[str, Option(metavar="NAME", help="See 'milp-shop methods'.")] = "auto",
    param: Params = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Seconds. Default: 10; none for a published heuristic.")
    ] = None,
    iterations: Iterations = None,
    gap: Gap = "0",
    threads: Threads = None,
    seed: Seed = 0,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="highs (default), cpsat, or any installed Pyomo solver.")
    ] = None,
    textbook: Textbook = False,
    warm_start: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Start from a heuristic or a result file.")
    ] = None,
    no_warm_start: Annotated[bool, Option("--no-warm-start", help="Run the model cold.")] = False,
    unaided: Annotated[
        bool, Option("--unaided", help="Measure a model by itself: cold, and with no other bound or search.")
    ] = False,
    plugin: Plugins = None,
    soften: Annotated[
        bool, Option("--soften", help="If deadlines or pins cannot hold, plan to miss them least; exits with 1.")
    ] = False,
    solver_option: SolverOptions = None,
    log: Log = False,
    as_json: AsJson = False,
    output: Outputs = None,
    gantt: Gantt = None,
    colour_by: ColourBy = "job",
    convergence: Convergence = None,
    steps: Annotated[
        str | None, Option(metavar="FILE", help="Draw the steps of relax-and-fix or fix-and-optimize.")
    ] = None,
) -> int:
    """Find a schedule and prove how good it is."""
    from milp_shop.methods.solve import solve as solve_instance

    load_plugins(plugin)
    if warm_start and no_warm_start:
        raise InputError("--warm-start and --no-warm-start contradict each other")
    check_outputs(source, output, colour_by, warm_start or "", gantt=gantt, convergence=convergence, steps=steps)
    shop = source.read()
    with progress_line(not log) as progress:
        result = solve_instance(
            shop,
            objective,
            method=method,
            params=key_values(param, "--param"),
            time_limit=time_limit,
            iterations=iterations,
            gap=gap_share(gap),
            threads=threads,
            seed=seed,
            solver=solver,
            textbook=textbook,
            warm_start=warm_start or not no_warm_start,
            log=log,
            soften=soften,
            unaided=unaided,
            progress=progress,
            solver_options=solver_settings(solver_option),
        )
    code = deliver(result, source, as_json, [*(output or []), gantt], colour_by, convergence)
    if steps and result._steps:
        from milp_shop.report.figures import save_figure

        save_figure(result.plot_steps(), steps)
    elif steps:
        note(f"warning: {steps} is not written, as {result.method} took no steps")
    return code


@reads_instance
def evaluate(
    source: Source,
    sequence: Annotated[str | None, Option(metavar="A,B,C", help="The job order. Default: the file's.")] = None,
    objective: Objective = "makespan",
    as_json: AsJson = False,
    output: Outputs = None,
    gantt: Gantt = None,
    colour_by: ColourBy = "job",
) -> int:
    """Time a given job order."""
    from milp_shop.methods.solve import evaluate as evaluate_order

    check_outputs(source, output, colour_by, gantt=gantt)
    shop = source.read()
    names = None
    if sequence is not None:
        names = [name.strip() for name in next(csv.reader([sequence.replace("\n", " ")], skipinitialspace=True), [])]
        names = names[0].split() if len(names) == 1 and len(shop.jobs) > 1 else names
    return deliver(evaluate_order(shop, names, objective), source, as_json, [*(output or []), gantt], colour_by)


@reads_instance
def check(source: Source, schedule: Annotated[str, Argument(metavar="SCHEDULE", help="A .json result.")]) -> int:
    """Verify a result file against its instance."""
    from milp_shop.report.audit import audit
    from milp_shop.report.result_file import read_result_file

    shop = source.read()
    faults, flows = audit(shop, *read_result_file(schedule, source.encoding), trust_flow=source.flow is None)
    for fault in faults[:50]:
        print(printable(fault))
    print(
        f"not valid: {len(faults)} found"
        if faults
        else f"feasible ({' and '.join(flows)}), and its stated values are right"
    )
    return int(bool(faults))


@takes_reading_options
def methods(
    source: Source,
    instance: Annotated[str | None, Argument(metavar="[INSTANCE]", help="List only the methods that fit it.")] = None,
    objective: Objective = "makespan",
    as_json: AsJson = False,
    plugin: Plugins = None,
) -> None:
    """List the methods, what each is for and whose it is."""
    from milp_shop.methods.table import describe_methods

    load_plugins(plugin)
    rows = describe_methods(None if instance is None else replace(source, instance=instance).read(), objective)
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    shown = [
        row | {"parameters": " ".join(f"{k}={str(v).lower()}" for k, v in row["parameters"].items())} for row in rows
    ]
    columns = ["name", "summary", "takes", "credit", "parameters"]
    if instance:
        columns.remove("takes")
    print_table([columns, *([row[column] for column in columns] for row in shown)])
