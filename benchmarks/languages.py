"""Exporting at size, a solver in another interpreter, and starting the program for Pyomo."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import degen
from degen.sources.writing import LANGUAGES, write_sources

WRAPPER = """
from scipy.optimize import minimize
from degen import adapters

def solve(problem, x0):
    return minimize(x0=x0, **adapters.to_scipy(problem, "SLSQP", bounds=True))
"""
DEGEN = Path(sys.executable).with_name("degen")


def timed(folder, *command):
    begun = time.perf_counter()
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    return time.perf_counter() - begun, output


def export_cost(family, size, language, folder):
    begun = time.process_time()
    path = write_sources([degen.family(family, size)], language, folder, 0).paths[0]
    return time.process_time() - begun, path.stat().st_size


def main(folder):
    ratios = {}
    for k, family in enumerate(degen.families()):
        language = list(LANGUAGES)[k % len(LANGUAGES)]
        export_cost(family, 100, language, folder)
        small, large = (export_cost(family, size, language, folder) for size in (1000, 10_000))
        ratios[f"{family} in {language}, time"] = large[0] / small[0], 15
        ratios[f"{family} in {language}, size"] = large[1] / small[1], 15

    (folder / "wrapper.py").write_text(WRAPPER)
    check = DEGEN, "check", "wrapper:solve", "--json"
    direct, guest = timed(folder, *check), timed(folder, *check, "--python", sys.executable)
    are_same = json.loads(direct[1]) == json.loads(guest[1])
    print(f"The findings through --python are {'' if are_same else 'NOT '}those of the direct run.")
    ratios["check through --python / direct"] = guest[0] / direct[0], 2

    degen.adapters.export(degen.Problem("x^2 + y^2", "x*y = 1", name="model"), folder, [2, 3])
    imports = sys.executable, "-c", "import numpy, scipy.linalg, scipy.sparse"
    calls = (DEGEN, "model.nl", "-AMPL"), imports
    ours, least = (min(timed(folder, *call)[0] for _ in range(5)) for call in calls)
    ratios["degen STUB -AMPL / importing numpy and scipy"] = ours / least, 2.5

    for name, (ratio, target) in ratios.items():
        print(f"{name:50}{ratio:6.1f}   at most {target}")
    return not (are_same and all(ratio <= target for ratio, target in ratios.values()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
