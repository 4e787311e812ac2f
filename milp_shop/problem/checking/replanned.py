"""The rules of a replanned schedule. What began before `now` cannot be changed, so a rule that it breaks is a *fact*,
to be warned of; a rule that the rest breaks is a fault."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

from milp_shop.problem.checking.comparing import Routes, before, differ
from milp_shop.problem.checking.plants import Hold, PlantCheck, Visit
from milp_shop.problem.instance import Instance
from milp_shop.problem.replanned import Replanning, Step
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.wording import instant_text


class BrokenRules(NamedTuple):
    faults: list[str]
    facts: list[str]
    """Those that work already begun has broken, which no schedule can mend."""


def begun_steps(shop: Instance, schedule: Schedule) -> set[Step]:
    replanning = schedule.replanning
    if replanning is None:
        return set()
    reported = {(actual.job, actual.stage) for actual in shop.actuals} - set(replanning.restarted)
    order = {stage.name: k for k, stage in enumerate(shop.stages)}
    reached = {actual.job: order[actual.stage] for actual in sorted(shop.actuals, key=lambda a: order[a.stage])}
    # A job's stages before a reported one are over, even if they took no time and lie at this very moment.
    implied = [op for op in schedule if order.get(op.stage, 0) < reached.get(op.job, 0) and op.end <= replanning.now]
    started = [op for op in schedule if before(op.start, replanning.now)]
    return reported | {(op.job, op.stage) for op in (*started, *implied)}


def actuals_kept(shop: Instance, schedule: Schedule) -> list[str]:
    reported = {actual.job for actual in shop.actuals}
    operations = {(op.job, op.stage): op for op in schedule if op.job in reported}
    faults = []
    restarted = schedule.replanning.restarted if schedule.replanning else ()
    at = partial(instant_text, clock=shop.clock)
    for actual in shop.actuals:
        op = operations[actual.job, actual.stage]
        starts_again = actual.end is None and (op.job, op.stage) in restarted and before(actual.start, op.start)
        if op.machine != actual.machine or (differ(op.start, actual.start) and not starts_again):
            faults.append(
                f"job {op.job!r} starts on {op.machine!r} at {at(op.start)}, but the actuals have it start on "
                f"{actual.machine!r} at {at(actual.start)}"
            )
        elif actual.end is not None and differ(op.end, actual.end):
            faults.append(
                f"job {op.job!r} ends on {op.machine!r} at {at(op.end)}, but the actuals say {at(actual.end)}"
            )
    return faults


def replanned_rules(
    shop: Instance, routes: Routes, lists: dict[str, list[Operation]], replanning: Replanning, begun: set[Step]
) -> BrokenRules:
    check = _ReplannedCheck(PlantCheck(shop, routes, lists), replanning, begun)
    check.operations()
    check.routes()
    check.machines()
    check.buffers()
    check.crews()
    return check.found


class _ReplannedCheck:
    def __init__(self, rules: PlantCheck, replanning: Replanning, begun: set[Step]) -> None:
        self.rules = rules
        self.now = replanning.now
        self.begun = begun
        self.restarted = set(replanning.restarted)
        self.found = BrokenRules([], [])

    def _into(self, is_fact: bool) -> list[str]:
        return self.found.facts if is_fact else self.found.faults

    def _has_begun(self, visit: Visit) -> bool:
        return visit.step in self.begun

    def _has_entered(self, visit: Visit) -> bool:
        return self._has_begun(visit) or visit.step in self.restarted or before(visit.enters, self.now)

    def _has_machine(self, visit: Visit) -> bool:
        return self._has_entered(visit) or before(visit.setup_start, self.now)

    def operations(self) -> None:
        rules = self.rules
        for visit in rules.visits.values():
            begun = self._has_begun(visit)
            pin = visit.job.pin.get(visit.op.stage)
            missed_pin = bool(pin and pin.start is not None and before(pin.start, self.now))
            self._into(self._has_machine(visit)).extend([*rules.succession(visit), *rules.preparing(visit)])
            self._into(begun).extend([*rules.order_of_times(visit), *rules.processing(visit)])
            self._into(missed_pin or self._has_entered(visit)).extend(rules.pin(visit))

    def routes(self) -> None:
        rules = self.rules
        for route in rules.routes.values():
            self._into(self._has_entered(route[0])).extend(rules.entry(route[0]))
            self._into(self._has_begun(route[-1])).extend(rules.deadline(route[-1]))
            for visit, onward in pairwise(route):
                if self._has_begun(onward) and not self._has_begun(visit):
                    self.found.faults.append(f"{onward} has begun, but the job's stage before it has not")
                self._into(self._has_entered(onward)).extend(rules.arrival(visit, onward))
                self._into(self._has_begun(visit)).extend(rules.path(visit, onward))
                self._into(self._has_begun(visit)).extend(rules.wait(visit, onward))

    def machines(self) -> None:
        rules = self.rules
        for loads in rules.sequences:
            visits = [rules.last_to_leave(load) for load in loads]
            for load in loads if rules.machines.has_ovens else ():
                is_fact = all(self._has_machine(rules.visits[op.job, op.stage]) for op in load)
                self._into(is_fact).extend(rules.oven(load))
            for ahead, visit in pairwise(visits):
                self._into(self._has_machine(visit)).extend(rules.clash(ahead, visit))
                self._into(self._has_begun(ahead)).extend(rules.idling(ahead, visit))
            # Facts may overlap, so the last of them need not be the one that ends last.
            coming = next((visit for visit in visits if not self._has_machine(visit)), None)
            if coming:
                for ahead in [visit for visit in visits if self._has_begun(visit)][:-1]:
                    self.found.faults.extend(rules.clash(ahead, coming))

    def buffers(self) -> None:
        rules = self.rules
        for stage, (places, holds) in rules.buffer_holds(ignoring=self.restarted).items():
            coming = [hold for hold in holds if (hold.job, stage) not in self.begun]
            fault = rules.first_crowd(coming, places)
            if crowd := fault or rules.first_crowd(holds, places):
                self._into(not fault).append(f"the buffer after stage {stage!r} has {places} places, but holds {crowd}")

    def crews(self) -> None:
        rules = self.rules
        # An actual that starts at this very moment is a fact too.
        facts = {(job, rules.visits[job, stage].op.start) for job, stage in self.begun}

        def is_fact(task: Hold) -> bool:
            return before(task.begin, self.now) or (task.job, task.begin) in facts

        for name, (size, holds) in rules.crew_holds().items():
            dated = [hold._replace(begin=-1) if is_fact(hold) else hold for hold in holds if hold.begin < hold.end]
            fault = rules.first_crowd(dated, size, since=self.now)
            if crowd := fault or rules.first_crowd(holds, size):
                self._into(not fault).append(f"crew {name!r} has size {size}, but works on {crowd}")
        for name in (name for name, crew in rules.shop.crews.items() if crew.shifts):
            faults = list(rules.staffing(name, is_excused=is_fact))
            self._into(not faults).extend(faults or rules.staffing(name))
