"""What the command line costs outside its time limit, and how it answers Ctrl-C."""

import compileall
import json
import os
import signal
import subprocess
import sys
import tempfile
import time

from common import best_seconds, header, parser_for, row

import milp_shop as ms

COMMAND = [sys.executable, "-m", "milp_shop"]


def outside_limit(instance, environment):
    began = time.perf_counter()
    arguments = ["solve", instance, "--time-limit", "2", "--json"]
    done = subprocess.run([*COMMAND, *arguments], env=environment, capture_output=True, check=True)
    return time.perf_counter() - began - min(2, json.loads(done.stdout)["runtime"])


def after_interrupt(*arguments):
    with subprocess.Popen(
        [*COMMAND, "solve", *arguments, "--time-limit", "60"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        time.sleep(4)
        process.send_signal(signal.SIGINT)
        began = time.perf_counter()
        assert b"feasible (interrupted)" in process.communicate()[0]
        return time.perf_counter() - began


parser_for(__doc__).parse_args()
compileall.compile_dir(os.path.dirname(ms.__file__), quiet=1)  # As pip does when it installs.
header("what", "seconds")
row("--help", best_seconds(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True)))
with tempfile.TemporaryDirectory() as folder:
    ms.write(ms.generate("hybrid", 20, 2), hybrid := os.path.join(folder, "hybrid.json"))
    for label, instance in (("ta081", "ta081"), ("a 20x2 hybrid shop", hybrid)):
        empty_cache = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
        row(f"first ever solve of {label}, outside its limit", outside_limit(instance, empty_cache))
        row(f"later solve of {label}, outside its limit", outside_limit(instance, empty_cache))
row("from Ctrl-C to the result, auto on ta081", after_interrupt("ta081"))
row("from Ctrl-C to the result, wagner on ta081", after_interrupt("ta081", "--method", "wagner"))
