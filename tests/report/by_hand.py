"""A small plant with a schedule written out, so that what reports show can be worked out on paper."""

import milp_shop as ms
from milp_shop.problem.timing.measures import measures, to_timetable

WORKS = ms.Instance(
    [ms.Stage("Cut", ["Saw", "Laser"], transport=1), ms.Stage("Paint", ["Booth"]), ms.Stage("Pack", ["Bench"])],
    [
        ms.Job("A", {"Saw": 3, "Booth": 4, "Bench": 1}, {"Saw": 2}, family="red", deadline=28),
        ms.Job("B", {"Laser": 2, "Booth": 2}, {"Laser": 1}, family="white", skip=["Pack"], due=24, weight=5),
        ms.Job("C", {"Laser": 3}, skip=["Paint", "Pack"], due=40),
    ],
    name="works",
    clock=ms.Clock("2027-03-01 06:00", "hours"),
    calendars={"days": ms.Calendar(["Mon-Fri 06:00-14:00"])},
    machines={name: ms.Machine("days") for name in ("Saw", "Laser", "Booth")},
    family_changeovers={"Paint": {"red": {"white": 1}}},
    crews={"setter": ms.Crew(1, setups=["Saw", "Laser"], calendar="days")},
)
# Job, stage, machine, start, end; setup_start, setup_end, leaves. The plant is closed from 8 to 24.
PLAN = ms.Schedule(
    [
        ms.Operation("A", "Cut", "Saw", 2, 5, 0, 2, 5),
        ms.Operation("B", "Cut", "Laser", 3, 5, 2, 3, 5),
        ms.Operation("C", "Cut", "Laser", 5, 8, 5, 5, 8),
        ms.Operation("A", "Paint", "Booth", 6, 26, 6, 6, 26),
        ms.Operation("B", "Paint", "Booth", 27, 29, 26, 27, 29),
        ms.Operation("A", "Pack", "Bench", 26, 27, 26, 26, 27),
    ]
)

FORGE = ms.Instance(
    [
        ms.Stage("Turn", ["Lathe"], overlap=True),
        ms.Stage("Harden", ["Kiln"]),
        ms.Stage("Finish", ["Lathe again"]),
        ms.Stage("Plate", ["Plater"], unlimited=True),
    ],
    [
        ms.Job("A", {"Lathe": 2, "Kiln": 2, "Lathe again": 2, "Plater": 3}, due=10),
        ms.Job("B", {"Lathe": 3, "Kiln": 4, "Lathe again": 2, "Plater": 3}, size=2),
        ms.Job("C", {"Lathe": 2, "Plater": 2}, skip=["Harden", "Finish"], parts=2),
    ],
    name="forge",
    permutation=False,
    clock=ms.Clock("2027-03-01 06:00", "hours"),
    calendars={"early": ms.Calendar(["Mon-Fri 06:00-14:00"]), "late": ms.Calendar(["Mon-Fri 12:00-22:00"])},
    machines={"Kiln": ms.Machine(capacity=4), "Lathe again": ms.Machine(same_as="Lathe")},
    crews={"hands": ms.Crew(runs=["Lathe", "Kiln"], shifts={"early": 2, "late": 1})},
)
# A and B are fired together, and C is plated while it is still being turned.
FORGE_PLAN = ms.Schedule(
    [
        ms.Operation(job, stage, machine, start, end)
        for stage, machine, times in [
            ("Turn", "Lathe", {"A": (0, 2), "B": (2, 5), "C": (13, 15)}),
            ("Harden", "Kiln", {"A": (5, 9), "B": (5, 9)}),
            ("Finish", "Lathe again", {"A": (9, 11), "B": (11, 13)}),
            ("Plate", "Plater", {"A": (11, 14), "B": (13, 16), "C": (14, 16)}),
        ]
        for job, (start, end) in times.items()
    ]
)


def as_result(shop, schedule):
    assert ms.check(shop, schedule) == []
    values = measures(shop._data, to_timetable(shop, schedule))
    return ms.Result(
        instance=shop,
        method="by hand",
        expression="tardy_jobs",
        status="feasible",
        objective=values["tardy_jobs"],
        lower_bound=0,
        runtime=0,
        schedule=schedule,
        measures=values,
    )
