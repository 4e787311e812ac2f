"""Job orders for Taillard's instances that beat our table of best known values. They are kept in data/records.csv.

python benchmarks/records.py show
python benchmarks/records.py search blocking makespan 111 120 [--seconds 10]     (keeps what beats table and file)
"""

import csv
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from common import TAILLARD, header, parser_for, row

import milp_shop as ms

FILE = Path(__file__).parent / "data" / "records.csv"


class Record(NamedTuple):
    flow: str
    objective: str
    instance: str
    value: int
    order: str  # Job numbers from 1, between spaces.

    def gain(self) -> float:
        """Percent below the table."""
        return 100 * (1 - self.value / ms.best_known(ms.read(self.instance, flow=self.flow), self.objective))


def read_records() -> list[Record]:
    rows = csv.DictReader(FILE.read_text().splitlines())
    return [Record(**entry | {"value": int(entry["value"])}) for entry in rows]


def keep_if_best(found: Record) -> bool:
    records = {(record.flow, record.objective, record.instance): record for record in read_records()}
    problem = (found.flow, found.objective, found.instance)
    if found.gain() <= 0 or (problem in records and records[problem].value <= found.value):
        return False
    records[problem] = found
    draft = FILE.with_suffix(".draft")  # An interrupted run must not lose the earlier records.
    with draft.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Record._fields, *sorted(records.values())])
    draft.replace(FILE)
    return True


def search(flow: str, objective: str, names: list[str], seconds: float, threads: int, seed: int) -> None:
    header("instance", "value", "% below the table", "kept")
    for name in names:
        shop = ms.read(name, flow=flow)
        if ms.best_known(shop, objective) is None:
            raise SystemExit(f"the table has no {objective} for {name} as a {flow} line")
        result = ms.solve(shop, objective, method="search", time_limit=seconds, threads=threads, seed=seed)
        number_of = {job.name: number for number, job in enumerate(shop.jobs, 1)}
        order = " ".join(str(number_of[job]) for job in result.schedule.sequence)
        found = Record(flow, objective, name, round(result.objective), order)
        row(name, found.value, found.gain(), "yes" if keep_if_best(found) else "no")


def show() -> None:
    gains: dict[str, list[float]] = {}
    for record in read_records():
        gains.setdefault(f"{record.flow} {record.objective}", []).append(record.gain())
    header("problem", "instances improved", "mean % below the table", "most")
    for problem, values in gains.items():
        row(problem, len(values), mean(values), max(values))


def main() -> None:
    parser = parser_for(__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("show")
    searching = parts.add_parser("search")
    searching.add_argument("flow", choices=["buffered", "blocking", "no-wait"])
    searching.add_argument("objective", choices=["makespan", "total_flow_time"])
    for end in ("first", "last"):
        searching.add_argument(end, type=int, choices=range(1, len(TAILLARD) + 1), metavar=end, help="1 to 120")
    searching.add_argument("--seconds", type=float, default=10, help="for each instance")
    searching.add_argument("--threads", type=int, default=1)
    searching.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.part == "show":
        show()
        return
    names = TAILLARD[arguments.first - 1 : arguments.last]
    search(arguments.flow, arguments.objective, names, arguments.seconds, arguments.threads, arguments.seed)


if __name__ == "__main__":
    main()
