"""`search` against the best known values, on two threads.

python benchmarks/search_quality.py taillard [--ms 3]
python benchmarks/search_quality.py samples FOLDER    (holds expected.csv with file and best_known_makespan columns)
"""

import argparse
import csv
from pathlib import Path
from statistics import mean

from common import TAILLARD, header, row

import milp_shop as ms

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


def samples(folder: Path, only: str) -> None:
    entries = list(csv.DictReader((folder / "expected.csv").open()))
    header("set", "seconds", "mean % above the best known", "each")
    for prefix, seconds in (("changeovers/SDST", 5), ("hybrid/pan_ruiz", 10)):
        deviations = []
        for entry in (entry for entry in entries if entry["file"].startswith(prefix) and only in prefix):
            found = ms.solve(ms.read(folder / entry["file"]), method="search", time_limit=seconds, threads=2)
            deviations.append(100 * (found.objective / int(entry["best_known_makespan"]) - 1))
        if deviations:
            row(prefix, seconds, mean(deviations), " ".join(f"{deviation:.2f}" for deviation in deviations))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["taillard", "samples"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--ms", type=float, default=3, help="milliseconds per job and machine")
    parser.add_argument("--only", default="", help="SDST or pan_ruiz")
    arguments = parser.parse_args()
    taillard(arguments.ms) if arguments.part == "taillard" else samples(arguments.folder, arguments.only)
