"""Modules and names that are imported when they are first used.

Importing sympy takes longer than solving a small model, and a solve from an .nl file does not need
it. So the modules on that way take ``sympy`` from here.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

__all__ = ["is_symbolic", "names_on_demand", "sympy"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import sympy
else:
    sympy = _LazyModule("sympy")


def is_symbolic(value: object) -> bool:
    """Whether it is one of sympy's objects, of which there are none before sympy is imported."""
    return "sympy" in sys.modules and isinstance(value, sympy.Basic)


def names_on_demand(package: str, names: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A package's ``__getattr__``, which imports all these names of its modules when one is asked.

    So no later call pays for an import. A subpackage under its own name is imported by itself.
    """
    homes = {name: module for module, offered in names.items() for name in offered}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if name == homes[name]:
            return importlib.import_module(f"{package}.{name}")
        for each, home in homes.items():
            if each != home:
                module = importlib.import_module(f"{package}.{home}")
                # A module that is in the middle of its own import may lack the name as yet.
                if each == name or hasattr(module, each):
                    setattr(sys.modules[package], each, getattr(module, each))
        return vars(sys.modules[package])[name]

    return find
