"""A plan as tables, for CSV and xlsx."""

from __future__ import annotations

from milp_shop.display import Table
from milp_shop.problem.dates import Clock
from milp_shop.report.plan import PlanView, Slot
from milp_shop.report.record import Record
from milp_shop.report.summary import gap_in_words


def operations_table(slots: list[Slot], clock: Clock) -> Table:
    rows = [[s.job, s.stage, s.machine, *map(clock.shown, (s.start, s.end, s.setup_start, s.leave))] for s in slots]
    return [["job", "stage", "machine", "start", "end", "setup_start", "leaves"], *rows]


def workbook_tables(result: Record, clock: Clock) -> dict[str, Table]:
    view, shop = PlanView.of(result), result.instance
    facts = {
        "instance": shop.name,
        "flow": shop.flow,
        "method": result.method,
        "status": result.status,
        "minimised": result.expression,
        "objective": result.objective,
        "lower bound": result.lower_bound,
        "gap": result.gap,
        "in words": gap_in_words(result),
        **({"time unit": clock.unit} if clock.unit else {}),
        **result.measures,
    }
    jobs = sorted(view.jobs, key=lambda job: job.start)
    job_rows = [[j.job, j.family, *map(clock.shown, (j.release, j.start, j.end, j.due)), j.tardiness] for j in jobs]
    tables: dict[str, Table] = {
        "Summary": [["item", "value"], *map(list, facts.items())],
        "Jobs": [["job", "family", "release", "start", "end", "due", "tardiness"], *job_rows],
        "Machines": [list(view.machines[0]._fields), *map(list, view.machines)],
    }
    for machine, slots in view.slots.items():
        tables[f"{machine} (machine)" if machine in tables else machine] = operations_table(slots, clock)
    return tables
