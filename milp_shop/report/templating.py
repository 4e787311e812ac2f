"""Filling the HTML templates. Whatever is put into them is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader

from milp_shop.problem.dates import Clock
from milp_shop.problem.values import number_text
from milp_shop.problem.wording import due_text, duration_text
from milp_shop.report import palette
from milp_shop.report.changes import time_text
from milp_shop.report.labels import shortened
from milp_shop.support.display import percent


def render(template: str, clock: Clock, **values: Any) -> str:
    environment = Environment(loader=PackageLoader(__package__, "templates"), autoescape=True, trim_blocks=True)
    environment.filters.update(
        number=lambda value: number_text(round(value, 2)),
        when=lambda time: "" if time is None else time_text(time, clock),
        due=lambda time: due_text(time, clock),
        lasting=lambda time: duration_text(round(time, 0 if clock.unit == "minutes" and time >= 60 else 2), clock),
        percent=percent,
        shortened=shortened,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(clock=clock, palette=palette, **values)
