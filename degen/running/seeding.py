"""Make a search by hypothesis depend on its seed alone, and leave nothing behind."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hypothesis import configuration
from hypothesis.internal.conjecture import providers


@contextmanager
def _without_local_constants() -> Iterator[None]:
    """hypothesis sometimes draws a constant from the source of any module outside site-packages.

    So editing a solver, or importing one more module, would change the cases of a seed. No setting
    turns that off, and the function that collects the constants is replaced for the while.
    """
    module: Any = providers
    collect = getattr(module, "_get_local_constants", None)
    if collect is None:  # The oldest hypothesis that degen supports draws no such constants.
        yield
        return
    none = module.Constants()
    module._get_local_constants = lambda: none
    module.CONSTANTS_CACHE.cache.clear()
    try:
        yield
    finally:
        module._get_local_constants = collect
        module.CONSTANTS_CACHE.cache.clear()


@contextmanager
def repeatable_hypothesis() -> Iterator[None]:
    """Within this block a seed fixes the examples, and no .hypothesis folder is made."""
    with tempfile.TemporaryDirectory() as folder, _without_local_constants():
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(None)
