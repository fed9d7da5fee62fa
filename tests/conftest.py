import itertools
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

# Set before numpy loads: with `-n auto` every core already has its process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# Workers import the test modules whose functions they run. An installed degen still comes first.
sys.path.append(str(Path(__file__).parents[1]))

import pytest
from hypothesis import HealthCheck, settings

from degen.cli import main

_COMMON = {
    "deadline": None,
    "suppress_health_check": [HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
}
settings.register_profile("ci", max_examples=40, derandomize=True, database=None, **_COMMON)
settings.register_profile("thorough", max_examples=1000, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "ci"))


@pytest.fixture
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the `degen` program in an empty folder; gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (int(stopped.value.code or 0), *capsys.readouterr())

    return run


@pytest.fixture
def python(tmp_path):
    """Run a fresh interpreter in the test's folder."""

    def run(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=300
        )

    return run


@pytest.fixture
def counted_clock(monkeypatch):
    """For `degen fuzz` each run takes one second, so that --seconds is a number of runs."""
    from degen.checking import fuzz

    monkeypatch.setattr(fuzz, "time", SimpleNamespace(monotonic=itertools.count().__next__))
