"""The seconds that `risk` takes for 1,000 draws, and the share of them that overrun a wait, a buffer or no-idle."""

import argparse
import time

import milp_shop as ms

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--jobs", type=int, default=300)
parser.add_argument("--seeds", type=int, default=3)
options = parser.parse_args()


def shops(seed):
    yield "plant", ms.generate("plant", options.jobs, 3, seed=seed)
    for rules in (["crews"], ["buffers"], ["waits"], ["crews", "buffers", "waits", "precedences"]):
        yield (
            f"plant with {', '.join(rules)}",
            ms.generate("plant", options.jobs, 3, seed=seed, **dict.fromkeys(rules, 1)),
        )
    yield "no-wait line, 20 machines", ms.generate("line", options.jobs, 20, seed=seed).replace(flow="no-wait")


figures = {}
for seed in range(options.seeds):
    for name, shop in shops(seed):
        plan = ms.solve(shop, method="search", iterations=100, threads=1, seed=seed)
        ms.risk(shop, plan, draws=1)  # Loads the kernel.
        began = time.process_time()
        answer = ms.risk(shop, plan, spread=0.15, draws=1000)
        figures.setdefault(name, []).append((time.process_time() - began, answer.overrun))

print("| shop | CPU seconds, the most | draws that overrun, the most |\n| --- | --- | --- |")
for name, runs in figures.items():
    seconds, overrun = map(max, zip(*runs))
    print(f"| {name} | {seconds:.2f} | {overrun:.0%} |")
