"""Any shop as the sheets of the planner's workbook, and those as a file or a folder."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from milp_shop.instances.json_file import to_document
from milp_shop.instances.output import FilePath, atomic_folder, atomic_write
from milp_shop.instances.planner.holidays import doubts_about
from milp_shop.instances.planner.hours import is_last_minute
from milp_shop.instances.planner.layout import (
    FORMAT,
    FULL_FORMAT,
    MAX_USUAL_WEIGHT,
    NO_CALENDAR,
    NO_FAMILY,
    NOT_ALLOWED,
    SHEETS,
)
from milp_shop.instances.planner.reading import sheet_files
from milp_shop.instances.planner.route import visit_name
from milp_shop.instances.planner.times_of_day import half_of_day, looks_twelve_hour
from milp_shop.instances.plant_keys import full_plant_keys
from milp_shop.instances.tables.export import write_delimited, write_workbook
from milp_shop.instances.tables.labels import marked_header
from milp_shop.problem.calendars import Intervals, shift_parts
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.values import plain
from milp_shop.support.display import Table, listed

Entry = dict[str, Any]
_MAX_ROWS = 1_048_000


def table_of(kind: str, entries: Iterable[Entry]) -> Table:
    """With the columns that any row uses, and those that the sheet needs."""
    entries = list(entries)
    layout = SHEETS[kind]
    used = {column for entry in entries for column, cell in entry.items() if cell is not None}
    used |= {group[0] for group in layout.required if used.isdisjoint(group)}
    if "deadline" in used:  # Alone, deadlines might be meant as due dates.
        used.add("due")
    columns = [column for column in layout.columns if column in used]
    return [[*columns], *([entry.get(column) for column in columns] for entry in entries)]


@contextmanager
def staged_file(path: FilePath, sheets: Mapping[str, Table]) -> Iterator[Path]:
    """The sheets in a temporary .xlsx file, which takes the place of `path` if the block succeeds."""
    if any(len(table) > _MAX_ROWS for table in sheets.values()):
        raise InputError(f"a sheet would have more than {_MAX_ROWS:,} rows; write a folder or .json instead")
    with atomic_write(path) as temporary:
        write_workbook(temporary, sheets, {kind: SHEETS[kind].help for kind in sheets})
        yield temporary


@contextmanager
def staged_folder(folder: FilePath, sheets: Mapping[str, Table]) -> Iterator[Path]:
    """Likewise as CSV files. Any other in the folder would be read as a sheet too, so such a folder is refused."""
    with atomic_folder(folder) as temporary:
        names = [file.name for file in sheet_files(Path(folder))]
        if strangers := [name for name in names if name.removesuffix(".csv") not in sheets]:
            raise InputError(
                f"{folder} already holds {listed(strangers)}, which would be read with the rest; move that away, or "
                "choose a new folder"
            )
        for kind, table in sheets.items():
            rows = [[_text(cell) for cell in row] for row in table]
            write_delimited(temporary / f"{kind}.csv", [[SHEETS[kind].help, *[None] * (len(rows[0]) - 1)], *rows])
        yield temporary


def _text(cell: Any) -> Any:
    return cell.isoformat(" ", "seconds" if cell.second else "minutes") if isinstance(cell, datetime) else cell


def sheets_of(shop: Instance) -> dict[str, Table]:
    """Each job is an order of a product of its own. Sheets with nothing to say are left out."""
    rows = _Rows(shop)
    entries = {
        "orders": map(rows.order, shop.jobs),
        "routings": (row for job in shop.jobs for stage in shop.stages for row in rows.routing(job, stage)),
        "products": ({"product": job.name, "family": job.family or NO_FAMILY} for job in shop.jobs),
        "stages": map(rows.stage, shop.stages),
        "machines": (rows.machine(name, stage) for stage in shop.stages for name in stage.machines),
        "shifts": rows.shifts(),
        "downtime": rows.downtime(),
        "overtime": (row for name, c in shop.calendars.items() for row in rows.stretches("calendar", name, c.open)),
        "changeovers": rows.family_changeovers(),
        "order changeovers": rows.order_changeovers(),
        "transport": (rows.transport()),
        "crews": rows.crews(),
        "pins": rows.pins(),
        "actuals": rows.actuals(),
        "settings": rows.settings(),
    }
    tables = {kind: table_of(kind, entry) for kind, entry in entries.items()}
    tables["orders"] = [[*row, *labels] for row, labels in zip(tables["orders"], _labels(shop))]
    return {kind: table for kind, table in tables.items() if len(table) > 1}


def _labels(shop: Instance) -> Table:
    names = list(dict.fromkeys(name for job in shop.jobs for name in job.labels))
    return [list(map(marked_header, names)), *([job.labels.get(name) for name in names] for job in shop.jobs)]


def _pairs(table: Mapping[str, Mapping[str, float | None]]) -> list[Entry]:
    return [
        {"from": before, "to": after, "time": NOT_ALLOWED if time is None else time}
        for before, times in table.items()
        for after, time in times.items()
    ]


def _in_one_cell(names: Iterable[str]) -> str | None:
    text = io.StringIO()
    names = list(names)
    is_plain = not any(mark in name for name in names for mark in ';,"')
    csv.writer(text, lineterminator="", quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL).writerow(names)
    return (names[0] if len(names) == 1 else text.getvalue()) or None


def _is_midnight(instant: object) -> TypeGuard[datetime]:
    return isinstance(instant, datetime) and instant.time() == datetime.min.time()


def _unmistakable_end(begin: str, end: str) -> str:
    first, last = (60 * int(text[:-3]) + int(text[-2:]) for text in (begin, end))
    return f"{end} {half_of_day(last)}" if looks_twelve_hour(first, last) else end


class _Rows:
    def __init__(self, shop: Instance) -> None:
        self.shop = shop
        self.real = {name: shop.machines.first_visit(name) for name in shop.machines}
        self.has_sizes = any(map(shop.machines.capacity, shop.machines)) or any(job.size != 1 for job in shop.jobs)

    def instant(self, time: float | None) -> float | datetime | None:
        """As a date, where that is exact."""
        clock = self.shop.clock
        if time is None or clock is None or clock.start is None or abs(time) * clock.seconds > 3e9:
            return time
        return moment if clock.units((moment := clock.moment(time)) - clock.start) == time else time

    def order(self, job: Job) -> Entry:
        return {
            "order": job.name,
            "product": job.name,
            "quantity": job.parts,
            "release": self.instant(job.release or None),
            "due": self.instant(job.due),
            "deadline": self.instant(job.deadline),
            "weight": None if job.weight == 1 else job.weight,
            "after": _in_one_cell(job.after),
            "load size": job.size if self.has_sizes else None,
        }

    def routing(self, job: Job, stage: Stage) -> list[Entry]:
        machines = [] if stage.name in job.skip else [name for name in stage.machines if name in job.processing]
        times = {name: (job.processing[name], job.setup.get(name) or None) for name in machines}
        is_uniform = len(machines) == len(stage.machines) and len(set(times.values())) == 1
        return [
            {"product": job.name, "stage": stage.name, "machine": None if is_uniform else self.real[name]}
            | {"time per order": times[name][0], "setup": times[name][1]}
            | {"transfer batch": 1 if stage.overlap and job.parts > 1 else None}
            for name in (machines[:1] if is_uniform else machines)
        ]

    def stage(self, stage: Stage) -> Entry:
        return {
            "stage": stage.name,
            "transport": None if isinstance(stage.transport, Mapping) else stage.transport or None,
            "max wait": stage.max_wait,
            "buffer": stage.buffer,
            "pause": "yes" if stage.pause else "no",
            "attached setups": "yes" if stage.attached_setups else None,
            "outside step": "yes" if stage.unlimited else None,
        }

    def machine(self, name: str, stage: Stage) -> Entry:
        own = self.shop.machines[name]
        real = self.real[name]
        visits = [other for other in self.real if self.real[other] == real]
        return {
            "machine": real,
            "stage": stage.name,
            "calendar": own.calendar or (NO_CALENDAR if self.shop.calendars and name == real else None),
            "state": own.state,
            "cost": own.cost or None,
            "load capacity": own.capacity,
            "visit name": None if name in (real, visit_name(real, visits.index(name) + 1)) else name,
        }

    def transport(self) -> Iterator[Entry]:
        """A machine's plain name would stand for all visits to it."""
        exact = {real: visit_name(real, 1) for name, real in self.real.items() if name != real}
        for stage in self.shop.stages:
            for row in _pairs(stage.transport) if isinstance(stage.transport, Mapping) else ():
                yield row | {end: exact.get(row[end], row[end]) for end in ("from", "to")}

    def shifts(self) -> Iterator[Entry]:
        for name, calendar in self.shop.calendars.items():
            for days, begin, end in map(shift_parts, calendar.weekly):
                yield {"calendar": name, "days": days, "from": begin, "to": _unmistakable_end(begin, end)}
            if not calendar.weekly:
                yield {"calendar": name}

    def stretches(self, column: str, name: str, intervals: Intervals) -> list[Entry]:
        return [{column: name, "from": self.instant(begin), **self._end(end)} for begin, end in intervals]

    def _end(self, time: float) -> Entry:
        """An end at midnight would look like a date alone, which includes its day, and 23:59 like midnight."""
        end = self.instant(time)
        if _is_midnight(end):
            return {"last day": end - timedelta(days=1)}
        return {"to": time if isinstance(end, datetime) and is_last_minute(end) else end}

    def downtime(self) -> Iterator[Entry]:
        for name, machine in self.shop.machines.settings.items():
            yield from self.stretches("machine", name, machine.down)
        for name, calendar in self.shop.calendars.items():
            yield from self.stretches("calendar", name, calendar.closed)

    def family_changeovers(self) -> Iterator[Entry]:
        for name, table in self.shop.family_changeovers.items():
            owner = {"machine" if name in self.shop.machines else "stage": name}
            yield from [owner | pair for pair in _pairs(table)] or [owner]

    def order_changeovers(self) -> Iterator[Entry]:
        names = [job.name for job in self.shop.jobs]
        for machine, matrix in self.shop.changeovers.items():
            for a, b in np.argwhere(matrix):
                yield {"machine": machine, "from": names[a], "to": names[b], "time": plain(matrix[a, b])}
            if not matrix.any():
                yield {"machine": machine}

    def crews(self) -> Iterator[Entry]:
        for name, crew in self.shop.crews.items():
            shifts = crew.shifts.items() or [(crew.calendar, crew.size)]
            own, *others = ({"crew": name, "size": size, "calendar": calendar} for calendar, size in shifts)
            work = [{"machine": machine, "work": key} for key in ("setups", "runs") for machine in getattr(crew, key)]
            yield from [own | task for task in work] or [own]
            yield from others

    def pins(self) -> Iterator[Entry]:
        for job in self.shop.jobs:
            for stage, pin in job.pin.items():
                machine = pin.machine and self.real[pin.machine]
                yield {"order": job.name, "stage": stage, "machine": machine, "start": self.instant(pin.start)}

    def actuals(self) -> Iterator[Entry]:
        for actual in self.shop.actuals:
            times = {"start": self.instant(actual.start), "end": self.instant(actual.end)}
            yield {"order": actual.job, "stage": actual.stage, "machine": self.real[actual.machine], **times}

    def settings(self) -> list[Entry]:
        shop = self.shop
        clock = shop.clock
        dates = (date for job in shop.jobs for date in (job.due, job.deadline))
        values = {
            "format": FULL_FORMAT if {*full_plant_keys(to_document(shop))} - {"labels"} else FORMAT,
            "name": shop.name,
            "start": clock and clock.start,
            "unit": clock and clock.unit,
            "flow": shop.flow,
            "permutation": "yes" if shop.permutation else "no",
            "due time": "00:00" if any(map(_is_midnight, map(self.instant, dates))) else None,
            "holiday closes": "day" if clock and any(doubts_about(c, clock) for c in shop.calendars.values()) else None,
            "priority": "weight" if any(job.weight > MAX_USUAL_WEIGHT for job in shop.jobs) else None,
        }
        return [{"setting": key, "value": value} for key, value in values.items() if value]
