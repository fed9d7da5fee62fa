"""What the benchmark scripts share. Every figure is a ratio of two times from one run."""

import os
import subprocess
import sys
import timeit

# Set before numpy loads, here and in child processes.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
_missed = []


def best(*functions, number=1, repeat=7):
    """The least time of each call. They take turns, so that a busy moment hits all alike."""
    rounds = [[timeit.timeit(f, number=number) / number for f in functions] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


def process(code):
    return lambda: subprocess.run([sys.executable, "-c", code], check=True)


def report(what, value, *, at_most=None, at_least=None):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    target = f"at most {at_most}" if at_most else f"at least {at_least}" if at_least else ""
    print(f"{what:72} {value:8.2f}  {target}{'' if met else '  MISSED'}", flush=True)
    if not met:
        _missed.append(what)


def finish():
    sys.exit(bool(_missed))
