"""`search` against the best known values, on two threads.

python benchmarks/search_quality.py taillard [--ms 3]
python benchmarks/search_quality.py samples FOLDER    (holds expected.csv with file and best_known_makespan columns)
python benchmarks/search_quality.py hybrid FOLDER     (holds the hybrid files of data/peers.csv, which have no records)
"""

import csv
from pathlib import Path
from statistics import mean

from common import TAILLARD, header, parser_for, row
from peers import TABLE, above, read_cases

import milp_shop as ms

_CHANGEOVER_FILES = "changeovers/SDST"
PROBLEMS = [
    ("buffered", "makespan"),
    ("buffered", "total_flow_time"),
    ("blocking", "makespan"),
    ("no-wait", "makespan"),
    ("no-wait", "total_flow_time"),
]


def taillard(milliseconds: float) -> None:
    sizes = [f"{len(shop.jobs)}x{len(shop.stages)}" for shop in map(ms.read, TAILLARD[::10])]
    header("% above the best known", *sizes, "all")
    for flow, objective in PROBLEMS:
        deviations = {size: [] for size in sizes}
        for name in TAILLARD:
            shop = ms.read(name, flow=flow)
            n, m, reference = len(shop.jobs), len(shop.stages), ms.best_known(shop, objective)
            if reference is None and n < 50:
                continue
            reference = reference or ms.solve(shop, objective, method="c2-sn").objective
            found = ms.solve(shop, objective, method="search", time_limit=n * m * milliseconds / 1000, threads=2)
            deviations[f"{n}x{m}"].append(100 * (found.objective / reference - 1))
        label = f"{flow} {objective}" + ("" if deviations[sizes[0]] else " (against c2-sn)")
        means = [mean(values) if values else "" for values in deviations.values()]
        row(label, *means, mean(value for values in deviations.values() for value in values))


def samples(folder: Path, seconds: float) -> None:
    header("set", "seconds", "mean % above the best known", "each")
    deviations = []
    for entry in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        if entry["file"].startswith(_CHANGEOVER_FILES):
            found = ms.solve(ms.read(folder / entry["file"]), method="search", time_limit=seconds, threads=2)
            deviations.append(above(found.objective, int(entry["best_known_makespan"])))
    row(_CHANGEOVER_FILES, f"{seconds:g}", mean(deviations), " ".join(f"{value:.2f}" for value in deviations))


def hybrid(folder: Path, seconds: float) -> None:
    """The search has one thread, as the peer had. The bound comes from a run of `auto` on two."""
    header("instance", "ours", "best peer", "our bound", "% above the peer", "% above the bound")
    for case in read_cases(TABLE, folder):
        if case.set == "hybrid":
            value = case.solve(seconds, threads=1, seed=0)
            bound = ms.solve(ms.read(case.source), time_limit=seconds, threads=2).lower_bound
            row(case.name, value, case.peer_value, bound, above(value, case.peer_value), above(value, bound))


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("part", choices=["taillard", "samples", "hybrid"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--ms", type=float, default=3, help="for taillard: milliseconds per job and machine")
    parser.add_argument("--seconds", type=float, default=5, help="for the other parts")
    arguments = parser.parse_args()
    if arguments.part == "taillard":
        taillard(arguments.ms)
    elif arguments.part == "samples":
        samples(arguments.folder, arguments.seconds)
    else:
        hybrid(arguments.folder, arguments.seconds)
