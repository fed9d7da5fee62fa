"""How each language runs a program."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DRIVERS = Path(__file__).with_name("drivers")
PROGRAMS = {"c": "gcc", "julia": "julia", "matlab": "octave", "python": sys.executable}
SUFFIXES = {"c": "c", "julia": "jl", "matlab": "m", "python": "py"}
STRICT = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror"]
OTHERS = [pytest.param(name, marks=pytest.mark.languages) for name in ("c", "julia", "matlab")]
ALL = [*OTHERS, "python"]


def run(folder, *command):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-2000:]
    return done.stdout.decode()


def command_for(language, folder, source, *more):
    """The words that run this file in the folder. C is compiled first, with ``more``."""
    if source.parent != folder:
        shutil.copy(source, folder)
    if language == "c":
        run(folder, *STRICT, source.name, *more, "-lm", "-o", source.stem)
        return [f"./{source.stem}"]
    flags = {"julia": ["--startup-file=no", "-O0"], "matlab": ["-qf", "--no-history"]}
    return [PROGRAMS[language], *flags.get(language, []), source.name]


def output_of(language, folder, source, *more):
    """What a program that uses the folder's problems prints."""
    if language == "c":
        more = ["degen_problems.c", *sorted(folder.glob("problems/*.c")), *more]
    return run(folder, *command_for(language, folder, source, *more))
