"""Random tiny problems over all that a formulation declares, awkward ones among them."""

from collections.abc import Callable, Iterator, Set
from itertools import count, islice, product
from random import Random
from typing import Any, NamedTuple

from milp_shop.formulations.spec import FormulationSpec
from milp_shop.instances.json_file import from_document
from milp_shop.problem.errors import InputError
from milp_shop.problem.features import MEASURE_FEATURES, TEXTBOOK, Feature, in_order
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective

_LONGEST_TIMES = (2, 9, 9, 99)
"""One is drawn for each shop. The first makes ties."""
_LONGEST_TIMES_IF_TIME_INDEXED = (2, 3)
_FAMILIES = ("red", "white")
_MAX_DRAWS_PER_PROBLEM = 30
_OVERTAKING_ON_A_LINE = [1, 1, 1, 1], [[1, 4, 4, 1], [4, 1, 1, 4]]
_OVERTAKING_IN_A_HYBRID = [1, 2, 1], [[1, 4, 1], [2, 1, 1]]
"""The stages' widths, and two jobs' times in them, where it pays for one job to pass the other. Among random shops of
this size that is so rare that a model with one order for all stages would go unnoticed."""
_OVERTAKING_SHARE = 0.15


class Problem(NamedTuple):
    shop: Instance
    objective: str
    textbook: bool = False

    @property
    def features(self) -> Set[Feature]:
        data = self.shop._data
        return Objective.of(self.objective, data).features(data)


class Draft:
    """An instance file in the making."""

    def __init__(self, rng: Random, features: set[Feature], longest: int, most_jobs: int) -> None:
        self.rng = rng
        self.features = features
        self.longest = longest
        self.zero_share = rng.choice([0, 0, 0.3])
        self.step = rng.choice([1, 1, 1, 0.5])
        is_hybrid = bool(features & {Feature.PARALLEL_MACHINES, Feature.HYBRID_PERMUTATION, Feature.ELIGIBILITY})
        has_one_order = Feature.HYBRID_PERMUTATION in features or not (is_hybrid or Feature.NON_PERMUTATION in features)
        planted_times = None
        if features & {Feature.MIXED_FLOW, Feature.TRANSPORT_BY_MACHINE}:
            widths = [1, 1 + is_hybrid, 1]
        elif (is_hybrid or not has_one_order) and rng.random() < _OVERTAKING_SHARE:
            widths, planted_times = _OVERTAKING_IN_A_HYBRID if is_hybrid else _OVERTAKING_ON_A_LINE
        elif is_hybrid:
            widths = rng.choice([[2], [3], [2, 1], [1, 2], [2, 2], [2, 2], [1, 2, 1]])
        else:
            widths = [1] * rng.choice([1, 2, 2, 3, 3, 4])
        job_count = rng.choice([1, 2, 3, 3, 4, 4, 5] if has_one_order and not is_hybrid else [1, 2, 3, 3, 3])
        job_count = len(planted_times) if planted_times else min(job_count, most_jobs)
        numbers = count(1)
        self.stages: list[dict[str, Any]] = [
            {"name": f"S{k}", "machines": [f"M{next(numbers)}" for _ in range(width)]}
            for k, width in enumerate(widths, 1)
        ]
        self.machines: list[str] = [machine for stage in self.stages for machine in stage["machines"]]
        self.span = longest * (job_count + len(widths)) // 2
        self.jobs = [self._job(f"J{j + 1}") for j in range(job_count)]
        if planted_times:
            self._set_times(rng.sample(planted_times, job_count))
        elif rng.random() < 0.3:
            self._make_machines_identical()
        self.document: dict[str, Any] = {"stages": self.stages, "jobs": self.jobs, "permutation": has_one_order}

    def time(self) -> float:
        return 0 if self.rng.random() < self.zero_share else self.rng.randint(1, self.longest) * self.step

    def moment(self) -> int:
        return self.rng.randint(0, self.span)

    def some(self, items: list[Any]) -> list[Any]:
        """At least one, if there are any."""
        return self.rng.sample(items, self.rng.randint(min(1, len(items)), len(items)))

    def flow_stages(self) -> list[dict[str, Any]]:
        """Those after which a rule of waiting is to hold."""
        return self.stages[:1] if Feature.MIXED_FLOW in self.features else self.stages[:-1]

    def machine(self, name: str) -> dict[str, Any]:
        return self.document.setdefault("machines", {}).setdefault(name, {})

    def _job(self, name: str) -> dict[str, Any]:
        return {"name": name, "processing": {machine: self.time() for machine in self.machines}, "due": self.moment()}

    def _set_times(self, by_job_and_stage: list[list[int]]) -> None:
        for job, times in zip(self.jobs, by_job_and_stage):
            for stage, time in zip(self.stages, times):
                job["processing"] |= dict.fromkeys(stage["machines"], time * self.step)

    def _make_machines_identical(self) -> None:
        for job in self.jobs:
            for stage in self.stages:
                job["processing"] |= dict.fromkeys(stage["machines"], job["processing"][stage["machines"][0]])


def _for_jobs(key: str, value: Callable[[Draft, dict[str, Any]], Any]) -> Callable[[Draft], None]:
    def add(draft: Draft) -> None:
        for job in draft.some(draft.jobs):
            job[key] = value(draft, job)

    return add


def _for_flow_stages(key: str, value: Callable[[Draft], Any]) -> Callable[[Draft], None]:
    def add(draft: Draft) -> None:
        drawn = value(draft)
        for stage in draft.flow_stages():
            stage[key] = drawn

    return add


def _flow(name: str, key: str) -> Callable[[Draft], None]:
    def add(draft: Draft) -> None:
        if Feature.MIXED_FLOW in draft.features:
            draft.rng.choice(draft.stages)[key] = 0
        else:
            draft.document["flow"] = name

    return add


_setups = _for_jobs("setup", lambda draft, job: {machine: draft.time() for machine in job["processing"]})


def _changeovers(draft: Draft) -> None:
    draft.document["changeovers"] = {
        machine: [[0 if one is other else draft.time() for other in draft.jobs] for one in draft.jobs]
        for machine in draft.some(draft.machines)
    }


def _eligibility(draft: Draft) -> None:
    choices = [stage["machines"] for stage in draft.stages if len(stage["machines"]) > 1]
    for job in draft.some(draft.jobs):
        machine = draft.rng.choice(draft.rng.choice(choices))
        job["processing"].pop(machine, None)
        job.get("setup", {}).pop(machine, None)


def _skips(draft: Draft) -> None:
    for job in draft.some(draft.jobs) if len(draft.stages) > 1 else ():
        stage = draft.rng.choice(draft.stages)
        job["skip"] = [stage["name"]]
        for machine in stage["machines"]:
            job["processing"].pop(machine, None)
            job.get("setup", {}).pop(machine, None)


def _calendars(draft: Draft) -> None:
    """Downtime, or weekly shifts in a shop whose unit is days."""
    if draft.longest < 5 and draft.step == 1:
        draft.document["clock"] = {"start": "2027-03-03", "unit": "days"}
        draft.document["calendars"] = {"weekdays": {"weekly": ["Mon-Fri 00:00-24:00"]}}
    for name in draft.some(draft.machines):
        begin = draft.moment()
        stop = {"down": [[begin, begin + 1 + draft.time()]]}
        draft.machine(name).update({"calendar": "weekdays"} if "calendars" in draft.document else stop)


def _no_pause(draft: Draft) -> None:
    _calendars(draft)
    for stage in draft.some(draft.stages):
        stage["pause"] = False


def _transport_by_machine(draft: Draft) -> None:
    for k, stage in enumerate(draft.stages[:-1]):
        later = [machine for onward in draft.stages[k + 1 :] for machine in onward["machines"]]
        stage["transport"] = {source: {target: draft.time() for target in later} for source in stage["machines"]}


def _attached_setups(draft: Draft) -> None:
    _setups(draft)
    for stage in draft.some(draft.stages):
        stage["attached_setups"] = True


def _families(draft: Draft) -> None:
    for job in draft.jobs:
        job["family"] = draft.rng.choice(_FAMILIES)
    tables = {stage["name"]: {a: {b: draft.time() for b in _FAMILIES} for a in _FAMILIES} for stage in draft.stages}
    draft.document.setdefault("family_changeovers", tables)


def _states(draft: Draft) -> None:
    _families(draft)
    for name in draft.some(draft.machines):
        draft.machine(name)["state"] = draft.rng.choice(_FAMILIES)


def _forbidden_successions(draft: Draft) -> None:
    _families(draft)
    draft.document["family_changeovers"][draft.rng.choice(draft.stages)["name"]]["red"]["white"] = None


def _crews(draft: Draft) -> None:
    draft.document["crews"] = {"crew": {"size": 1, draft.rng.choice(["setups", "runs"]): draft.some(draft.machines)}}


def _crew_shifts(draft: Draft) -> None:
    begin = draft.moment()
    calendars = draft.document.setdefault("calendars", {})
    calendars |= {"always": {}, "early": {"closed": [[begin, begin + 1 + draft.time()]]}}
    work = {draft.rng.choice(["setups", "runs"]): draft.some(draft.machines)}
    draft.document["crews"] = {"crew": {"shifts": {"always": 1, "early": 1}, **work}}


def _take_time(draft: Draft, machines: list[str]) -> None:
    for job in draft.jobs:
        job["processing"] |= {name: 1 for name in machines if job["processing"].get(name) == 0}


def _ovens(draft: Draft) -> None:
    ovens = draft.some(draft.rng.choice(draft.stages)["machines"])
    _take_time(draft, ovens)
    for name in ovens:
        draft.machine(name)["capacity"] = draft.rng.randint(2, 3)
    for job in draft.jobs:
        job["size"] = draft.rng.choice([1, 1, 2])


def _outside_step(draft: Draft) -> None:
    stage = draft.rng.choice(draft.stages)
    stage["unlimited"] = True
    draft.document.get("family_changeovers", {}).pop(stage["name"], None)
    for job, machine in product(draft.jobs, stage["machines"]):
        job.get("setup", {}).pop(machine, None)


def _overlap(draft: Draft) -> None:
    for stage in draft.some(draft.stages[:-1]):
        stage["overlap"] = True
    for job in draft.some(draft.jobs):
        job["parts"] = draft.rng.randint(2, 4)


def _second_visit(draft: Draft) -> None:
    first, again = draft.stages[0]["machines"][0], draft.rng.choice(draft.stages[1:] or draft.stages)["machines"][-1]
    _take_time(draft, [first, again])
    draft.machine(again).update(same_as=first, calendar=None, state=None)


def _precedences(draft: Draft) -> None:
    if len(draft.jobs) > 1:
        first, second = draft.rng.sample(draft.jobs, 2)
        second["after"] = [first["name"]]


def _pinned_start(draft: Draft) -> None:
    draft.rng.choice(draft.jobs)["pin"] = {draft.rng.choice(draft.stages)["name"]: {"start": draft.moment()}}


def _machine_costs(draft: Draft) -> None:
    for name in draft.machines:
        draft.machine(name)["cost"] = draft.rng.randint(1, 3)


def _mixed_flow(draft: Draft) -> None:
    """A rule of waiting that was drawn too holds after some stages only. Without one, the first stage blocks."""
    if not draft.features & {Feature.BLOCKING, Feature.NO_WAIT, Feature.MAX_WAITS, Feature.BUFFERS}:
        draft.stages[0]["buffer"] = 0


def _in_the_shape(draft: Draft) -> None:
    """`Draft` sees to it."""


ADDING: dict[Feature, Callable[[Draft], None]] = {
    Feature.PARALLEL_MACHINES: _in_the_shape,
    Feature.NON_PERMUTATION: _in_the_shape,
    Feature.HYBRID_PERMUTATION: _in_the_shape,
    Feature.RELEASES: _for_jobs("release", lambda draft, _: draft.moment()),
    Feature.WEIGHTS: _for_jobs("weight", lambda draft, _: draft.rng.choice([0.5, 2, 3, 5])),
    Feature.SETUPS: _setups,
    Feature.CHANGEOVERS: _changeovers,
    Feature.ELIGIBILITY: _eligibility,
    Feature.SKIPS: _skips,
    Feature.MIXED_FLOW: _mixed_flow,
    Feature.BLOCKING: _flow("blocking", "buffer"),
    Feature.NO_WAIT: _flow("no-wait", "max_wait"),
    Feature.NO_IDLE: lambda draft: draft.document.update(flow="no-idle"),
    Feature.TRANSPORT: _for_flow_stages("transport", Draft.time),
    Feature.MAX_WAITS: _for_flow_stages("max_wait", lambda draft: 1 + draft.time()),
    Feature.BUFFERS: _for_flow_stages("buffer", lambda _: 1),
    Feature.TRANSPORT_BY_MACHINE: _transport_by_machine,
    Feature.CALENDARS: _calendars,
    Feature.NO_PAUSE: _no_pause,
    Feature.ATTACHED_SETUPS: _attached_setups,
    Feature.FAMILY_CHANGEOVERS: _families,
    Feature.STATES: _states,
    Feature.FORBIDDEN_SUCCESSIONS: _forbidden_successions,
    Feature.CREWS: _crews,
    Feature.DEADLINES: _for_jobs("deadline", lambda draft, _: draft.span + draft.moment()),
    Feature.PRECEDENCES: _precedences,
    Feature.PINNED_STARTS: _pinned_start,
    Feature.CREW_SHIFTS: _crew_shifts,
    Feature.OVENS: _ovens,
    Feature.OUTSIDE_STEPS: _outside_step,
    Feature.OVERLAP: _overlap,
    Feature.SECOND_VISITS: _second_visit,
}
"""How each feature of a shop gets into a draft, in this order."""


def drawn_problems(spec: FormulationSpec, wanted: int, seed: int) -> list[Problem]:
    """Each feature leads in turn. There are fewer than `wanted` only if the formulation refuses nearly all."""
    draws = islice(_draws(spec, Random(seed)), wanted * _MAX_DRAWS_PER_PROBLEM)
    return list(islice((problem for problem in draws if problem and takes(spec, problem)), wanted))


def takes(spec: FormulationSpec, problem: Problem) -> bool:
    data = problem.shop._data
    try:
        return spec.why_not(data, Objective.of(problem.objective, data)) is None
    except InputError:  # Such as idle time in a hybrid shop
        return False


def _most_jobs(spec: FormulationSpec, features: set[Feature]) -> int:
    """A time-indexed model of a plant is slow to solve, above all over the long horizon that weekly shifts call for."""
    if not spec.time_indexed or features <= TEXTBOOK:
        return 5
    return 2 if features & {Feature.CALENDARS, Feature.NO_PAUSE} else 3


def _draws(spec: FormulationSpec, rng: Random) -> Iterator[Problem | None]:
    """None where the features that were drawn do not go together."""
    rules = [feature for feature in in_order(spec.declared_features) if feature not in MEASURE_FEATURES.values()]
    measures = spec.declared_measures
    for number in count():
        features = {*rules[number % (len(rules) + 1) :][:1], *rng.sample(rules, min(len(rules), rng.randint(0, 3)))}
        terms = rng.sample(measures, min(len(measures), rng.choice([1, 1, 2])))
        objective = terms[0] if len(terms) == 1 else f"{terms[0]} + {rng.choice([0.5, 2, 3])}*{terms[1]}"
        longest = rng.choice(_LONGEST_TIMES_IF_TIME_INDEXED if spec.time_indexed else _LONGEST_TIMES)
        draft = Draft(rng, features, longest, _most_jobs(spec, features))
        for feature in sorted(features, key=list(ADDING).index):
            ADDING[feature](draft)
        if "machine_cost" in terms:
            _machine_costs(draft)
        try:
            yield Problem(from_document(draft.document, "tiny"), objective, textbook=rng.random() < 0.5)
        except InputError:
            yield None
