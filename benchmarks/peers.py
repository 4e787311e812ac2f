"""`search` beside the best public solvers, each with 5 s on one thread.

python benchmarks/peers.py sets FOLDER [--sets vrf no-idle]      our values, the peers' and the records
python benchmarks/peers.py threads FOLDER [--sets ...]           what a second thread buys
python benchmarks/peers.py avx2 FOLDER [--sets ...]              what a CPU with only AVX2 loses

FOLDER holds the instance files that data/peers.csv names; Taillard's need none. data/README.md has the credit.
"""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from common import TAILLARD, header, parser_for, row
from llvmlite import binding

import milp_shop as ms

TABLE = Path(__file__).parent / "data" / "peers.csv"


class Case(NamedTuple):
    set: str
    source: str
    flow: str
    permutation: bool
    objective: str
    peer_value: int
    peer: str
    record: int | None

    @property
    def name(self) -> str:
        return Path(self.source).stem

    def solve(self, seconds: float, threads: int, seed: int) -> float:
        shop = ms.read(self.source, flow=self.flow, permutation=self.permutation)
        return ms.solve(shop, self.objective, method="search", time_limit=seconds, threads=threads, seed=seed).objective


def read_cases(table: Path, folder: Path) -> list[Case]:
    with table.open(newline="") as file:
        return [
            Case(
                set=entry["set"],
                source=entry["instance"] if entry["instance"] in TAILLARD else str(folder / entry["instance"]),
                flow=entry["flow"],
                permutation=entry["permutation"] == "true",
                objective=entry["objective"],
                peer_value=int(entry["peer_value"]),
                peer=entry["peer"],
                record=int(entry["record"]) if entry["record"] else None,
            )
            for entry in csv.DictReader(file)
        ]


def above(value: float, reference: float) -> float:
    return 100 * (value / reference - 1)


def show_sets(sets: dict[str, list[Case]], seconds: float, seed: int) -> None:
    for name, cases in sets.items():
        header(name, "ours", "best peer", "peer", "record", "% above the peer", "% above the record")
        to_peers, to_records = [], []
        for case in cases:
            value = case.solve(seconds, 1, seed)
            to_peers.append(above(value, case.peer_value))
            if case.record:
                to_records.append(above(value, case.record))
            to_record = to_records[-1] if case.record else ""
            row(case.name, value, case.peer_value, case.peer, case.record or "", to_peers[-1], to_record)
        row("mean", "", "", "", "", mean(to_peers), mean(to_records) if to_records else "")


def show_threads(sets: dict[str, list[Case]], seconds: float, seed: int) -> None:
    header("mean % above the peer", "one thread", "two threads")
    for name, cases in sets.items():
        means = (mean(above(case.solve(seconds, count, seed), case.peer_value) for case in cases) for count in (1, 2))
        row(name, *means)


def avx2_environment() -> dict[str, str]:
    """Has numba compile for this CPU without its AVX-512 instructions. It reads these settings only as it starts."""
    features = binding.get_host_cpu_features()
    if not features.get("avx512f"):
        sys.exit("this CPU has no AVX-512 to do without, so there is nothing to compare")
    allowed = {name: present and not name.startswith(("avx512", "avx10", "evex")) for name, present in features.items()}
    flags = ",".join(("+" if present else "-") + name for name, present in allowed.items())
    return os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": flags}


def show_avx2(sets: dict[str, list[Case]], seconds: float, seed: int) -> None:
    environment = avx2_environment()
    header("mean % above the peer", "AVX-512", "AVX2 only")
    for name, cases in sets.items():
        native = [case.solve(seconds, 1, seed) for case in cases]
        child = [sys.executable, "-c", "import peers; peers.solve_from_stdin()"]
        done = subprocess.run(
            child,
            input=json.dumps([cases, seconds, seed]),
            cwd=Path(__file__).parent,
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        columns = (native, json.loads(done.stdout))
        row(name, *(mean(above(value, case.peer_value) for value, case in zip(values, cases)) for values in columns))


def solve_from_stdin() -> None:
    """The child process of `show_avx2`."""
    cases, seconds, seed = json.load(sys.stdin)
    print(json.dumps([Case(*fields).solve(seconds, 1, seed) for fields in cases]))


PARTS = {"sets": show_sets, "threads": show_threads, "avx2": show_avx2}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--sets", nargs="+", metavar="SET", help="default: all")
    parser.add_argument("--table", type=Path, default=TABLE, help="the peers' values and the records")
    parser.add_argument("--seconds", type=float, default=5, help="the peers had 5")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    known: dict[str, list[Case]] = {}
    for case in read_cases(arguments.table, arguments.folder.resolve()):
        known.setdefault(case.set, []).append(case)
    sets = {}
    for name in arguments.sets or known:
        if name not in known:
            parser.error(f"no set {name!r}; choose from {', '.join(known)}")
        sets[name] = known[name]
        for case in sets[name]:
            if case.source not in TAILLARD and not Path(case.source).is_file():
                parser.error(f"the set {name} needs {case.source}; give the folder that holds it")
    PARTS[arguments.part](sets, arguments.seconds, arguments.seed)


if __name__ == "__main__":
    main()
