"""The tiny plants of plants.py, with ovens, outside steps, overlap, crews by shift and second visits mixed in."""

import random
from dataclasses import replace
from functools import cache

import milp_shop as ms
from tests.plants import OBJECTIVES, RULES, some_rules, tiny_plant
from tests.seeds import SEED_FACTOR

SEEDS = range(10 * SEED_FACTOR)
FULL_RULES = ("oven", "outside", "overlap", "shifts", "second visit")


def full_problem(seed, jobs=3):
    """A shop and an objective. Each rule leads in every fifth seed."""
    shop = full_plant(seed, jobs)
    objectives = [*OBJECTIVES, *["makespan + 3*idle_time"] * 2 * shop.is_line]
    return shop, random.Random(f"objective {seed}").choice(objectives)


@cache
def full_plant(seed, jobs=3, new_rules=FULL_RULES, old_rules=RULES):
    rng = random.Random(f"full plant {seed}")
    lead = new_rules[seed % len(new_rules)]
    rules = {lead, *(rule for rule in new_rules if rng.random() < 0.35)}
    others = some_rules(rng.randrange(10**6), old_rules) | set(
        rng.sample(["weekly", "down", "families", "attached"], 1)
    )
    while True:  # Until the combination has a sense.
        shop = tiny_plant(
            rng.randrange(10**6), others, jobs=jobs, line=rng.random() < 0.2 and "permutation" in old_rules
        )
        try:
            for rule in FULL_RULES:
                shop = _ADD[rule](shop, rng) if rule in rules else shop
        except ms.InputError:
            rules -= {rng.choice(FULL_RULES)} - {lead}
        else:
            return shop


def _with_machine(shop, name, **settings):
    return shop.replace(machines={**shop.machines.settings, name: replace(shop.machines[name], **settings)})


def _with_stage(shop, stage, **keys):
    return [replace(other, **keys) if other == stage else other for other in shop.stages]


def _taking_time(shop, machines):
    def on(job):
        return {name: max(time, int(name in machines)) for name, time in job.processing.items()}

    return shop.replace(jobs=[replace(job, processing=on(job)) for job in shop.jobs])


def _oven(shop, rng):
    family = rng.choice(shop.jobs).family
    jobs = [
        replace(job, size=rng.choice([0.5, 1, 1, 2]), family=rng.choice([family, family, job.family]))
        for job in shop.jobs
    ]
    ovens = rng.sample(list(shop.machines), rng.randint(1, 2))
    shop = _taking_time(shop.replace(jobs=jobs, changeovers={}), ovens)
    for name in ovens:
        shop = _with_machine(shop, name, capacity=rng.choice([1.5, 2, 3, 4]))
    return shop


def _outside(shop, rng):
    stage = rng.choice(shop.stages)

    def others(by_name):
        return {name: value for name, value in by_name.items() if name not in (stage.name, *stage.machines)}

    def served(machines):
        return [name for name in machines if name not in stage.machines]

    return shop.replace(
        stages=_with_stage(shop, stage, unlimited=True, attached_setups=False),
        jobs=[replace(job, setup=others(job.setup)) for job in shop.jobs],
        changeovers=others(shop.changeovers),
        family_changeovers=others(shop.family_changeovers),
        crews={name: replace(c, setups=served(c.setups), runs=served(c.runs)) for name, c in shop.crews.items()},
    )


def _overlap(shop, rng):
    def longer(job):
        return {name: time and time + rng.randint(0, 2) for name, time in job.processing.items()}

    shop = shop.replace(flow="buffered" if shop.flow == "blocking" else shop.flow)
    for stage in rng.sample(shop.stages[:-1], rng.randint(1, len(shop.stages) - 1)):
        shop = shop.replace(stages=_with_stage(shop, stage, overlap=True, buffer=None))
    return shop.replace(
        jobs=[replace(job, processing=longer(job), parts=rng.choice([1, 2, 3, 4, 9])) for job in shop.jobs]
    )


def _shifts(shop, rng):
    inside = [name for stage in shop.stages if not stage.unlimited for name in stage.machines]
    closed = [(begin, begin + rng.randint(1, 5)) for begin in rng.sample(range(16), 3)]
    calendars = {**shop.calendars, "help": ms.Calendar(rng.choice([[], ["Tue-Thu 00:00-24:00"]]), closed)}
    shifts = {"help": rng.randint(1, 2)} | dict.fromkeys(
        rng.sample(list(shop.calendars), rng.choice([0, 1, 1, 1, 2])), 1
    )
    runs = [name for name in inside if rng.random() < 0.85]
    crews = {"shift": ms.Crew(setups=inside * (rng.random() < 0.5), runs=runs, shifts=shifts)}
    if "setter" in shop.crews and not crews["shift"].setups:
        crews["setter"] = shop.crews["setter"]
    return shop.replace(calendars=calendars, crews=crews)


def _second_visit(shop, rng):
    for _ in range(rng.choice([1, 1, 2])):
        earlier, later = sorted(rng.sample(range(len(shop.stages)), 2))
        first, again = rng.choice(shop.stages[earlier].machines), rng.choice(shop.stages[later].machines)
        shop = _taking_time(shop, [first, again])
        shop = _with_machine(shop, again, same_as=first, calendar=None, state=None, cost=rng.choice([0, 2]))
    return shop


_ADD = dict(zip(FULL_RULES, (_oven, _outside, _overlap, _shifts, _second_visit)))


def _shop(stages, times, job=(), **keys):
    """Jobs A, B and so on, with a time on each machine."""
    machines = [name for stage in stages for name in stage.machines]
    jobs = [ms.Job(name, dict(zip(machines, row)), **dict(job)) for name, row in zip("ABC", times)]
    return ms.Instance(stages, jobs, permutation=False, **keys)


BY_HAND = {
    # Two loads: the long jobs together, and the short one.
    "oven": (_shop([ms.Stage("Fire", ["K"])], [[5], [4], [2]], machines={"K": {"capacity": 2}}), 7),
    # All three are away at once, and the longest meets the stop.
    "outside": (
        _shop([ms.Stage("Plate", ["P"], unlimited=True)], [[5], [4], [2]], machines={"P": {"down": [(4, 6)]}}),
        7,
    ),
    # The last part is made at 6, and takes 1 to move and 1 to pack.
    "overlap": (
        _shop([ms.Stage("Cut", ["C"], transport=1, overlap=True), ms.Stage("Pack", ["P"])], [[6, 3]], {"parts": 3}),
        8,
    ),
    # Until 3 there are two members, and then one, who has to do the last job alone.
    "shifts": (
        _shop(
            [ms.Stage("Cut", ["C1", "C2", "C3"])],
            [[3, 3, 3]] * 3,
            calendars={"early": {"closed": [(3, 99)]}, "all": {}},
            crews={"crew": {"runs": ["C1", "C2", "C3"], "shifts": {"early": 1, "all": 1}}},
        ),
        6,
    ),
    # The lathe has 8 of work, and its first job is hardened while it turns the second.
    "second visit": (
        _shop(
            [ms.Stage("Turn", ["L"]), ms.Stage("Harden", ["H"]), ms.Stage("Finish", ["L2"])],
            [[2, 1, 2]] * 2,
            machines={"L2": {"same_as": "L"}},
        ),
        8,
    ),
}
"""A shop for each rule, with its least makespan."""
