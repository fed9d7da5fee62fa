"""The cost of `degen analyze`, against that on a file with two variables, and at size."""

import timing  # isort: skip

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

STEPS = 150


def command(*arguments):
    program = [sys.executable, "-c", "from degen.cli import main; main()", *map(str, arguments)]
    return lambda: subprocess.run(program, check=True, capture_output=True)


def control_problem(path):
    """A state that rests on its bound, which the controls' own bounds make redundant."""
    steps = range(STEPS)
    cost = " + ".join(f"u{k}^2 + (x{k + 1} + 1)^2" for k in steps)
    rows = [f"x{k + 1} = {f'x{k} + ' if k else ''}sin(u{k})" for k in steps]
    rows += [f"x{k + 1} >= 0" for k in steps] + [f"u{k} >= 0" for k in steps[::10]]
    path.write_text(f"minimize = {cost!r}\nsubject_to = {rows}\nstart = {[0.1] * 2 * STEPS}")
    return path


def redundant_problem(path, n):
    """A control problem with three conditions on the way, of which one is the sum of the others."""
    steps = range(n // 2)
    cost = " + ".join(f"u{k}^2 + (x{k + 1} - 1)^2" for k in steps)
    rows = [f"x{k + 1} = {f'x{k}/2 + ' if k else ''}sin(u{k})" for k in steps]
    rows += ["x5 + x9 = 1", "x7 + x20 = 1.2", "x5 + x9 + x7 + x20 = 2.2"]
    path.write_text(f"minimize = {cost!r}\nsubject_to = {rows}\nstart = {[0.1] * n}")
    return path


def peak_memory():
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6


if __name__ == "__main__":
    small = Path(__file__).parents[1] / "tests/cases/overdetermined.toml"
    with tempfile.TemporaryDirectory() as folder:
        large = control_problem(Path(folder, "control.toml"))
        two, many = timing.best(command("analyze", small), command("analyze", large), repeat=3)
    timing.report("analyze on a control problem of 300 variables / on 2 variables", many / two)
    timing.report("its peak memory, in GB", peak_memory(), at_most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        paths = [redundant_problem(Path(folder, f"{n}.toml"), n) for n in (10_000, 100_000)]
        tenth, whole = timing.best(*(command("analyze", path) for path in paths), repeat=1)
    timing.report(
        "analyze on 100,000 variables with a redundant row / on 10,000", whole / tenth, at_most=15
    )
    timing.report("its peak memory, in GB", peak_memory(), at_most=2)
    timing.finish()
