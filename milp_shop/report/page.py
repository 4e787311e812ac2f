"""The HTML report: one file that needs no network."""

from __future__ import annotations

from datetime import datetime

from jinja2 import Environment, PackageLoader

from milp_shop.problem.dates import Clock
from milp_shop.problem.overview import describe, machine_headers
from milp_shop.problem.values import number_text
from milp_shop.report import palette
from milp_shop.report.plan import PlanView
from milp_shop.report.record import Record
from milp_shop.report.summary import gap_in_words, percent, telling_measures


def html_report(result: Record, clock: Clock) -> str:
    view, shop = PlanView.of(result), result.instance

    def when(time: float | None) -> str:
        shown = clock.shown(time)
        if shown is None:
            return ""
        return f"{shown:%a %Y-%m-%d %H:%M}" if isinstance(shown, datetime) else number_text(shown)

    by_start = sorted(range(len(view.jobs)), key=lambda j: view.jobs[j].start)
    colour = {j: palette.JOB_COLOURS[rank % len(palette.JOB_COLOURS)] for rank, j in enumerate(by_start)}
    chart = {
        "makespan": view.makespan,
        "start": clock.start and clock.start.isoformat(),
        "seconds": clock.seconds,
        "jobs": [
            {"name": job.job, "due": job.due, "late": job.tardiness, "colour": colour[j]}
            for j, job in enumerate(view.jobs)
        ],
        "rows": [
            {
                "name": header,
                "slots": [[s.job_index, s.setup_start, s.start, s.end, s.leave] for s in view.slots[machine]],
            }
            for machine, header in machine_headers(shop).items()
        ],
    }
    environment = Environment(loader=PackageLoader(__package__, "templates"), autoescape=True, trim_blocks=True)
    environment.filters.update(number=lambda value: number_text(round(value, 2)), when=when, percent=percent)
    return environment.get_template("report.html").render(
        result=result,
        view=view,
        description=describe(shop),
        verdict=gap_in_words(result),
        measures=telling_measures(result),
        late=sorted(
            ((j, job) for j, job in enumerate(view.jobs) if job.tardiness), key=lambda item: -item[1].tardiness
        ),
        dated=any(job.due is not None for job in view.jobs),
        unit=clock.unit,
        palette=palette,
        chart=chart,
    )
