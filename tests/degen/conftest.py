import itertools
from types import SimpleNamespace

import pytest


@pytest.fixture
def counted_clock(monkeypatch):
    """For `degen fuzz` each run takes one second, so that --seconds is a number of runs."""
    from degen.checking import fuzz

    monkeypatch.setattr(fuzz, "time", SimpleNamespace(monotonic=itertools.count().__next__))
