"""The script with which the interpreter of ``--python`` starts. It needs only numpy.

It makes `degen` importable as the few modules of this installation that need nothing else. The
packages' own ``__init__`` files are passed over, since they import sympy and the rest.
"""

import importlib
import sys
import types
from pathlib import Path

_PACKAGES = ("adapters", "answers", "model", "numerics", "running")
_PUBLIC = {
    "degen": {"answers.contract": ["contract"], "errors": ["Declined"]},
    "degen.adapters": {
        "adapters.callbacks": [
            "cyipopt_multipliers",
            "scipy_multipliers",
            "to_cyipopt",
            "to_scipy",
        ],
        "adapters.quadratic": ["QuadraticProgram", "to_qp"],
        "errors": ["NotExpressible"],
    },
}


def _bare_package(name: str, folder: Path) -> types.ModuleType:
    def missing(attribute: str) -> None:
        if attribute.startswith("_") or (folder / f"{attribute}.py").exists():
            raise AttributeError(attribute)
        offered = ", ".join(n for names in _PUBLIC.get(name, {}).values() for n in names)
        raise ImportError(f"with --python, {name} has no {attribute}; it has {offered}")

    package = sys.modules[name] = types.ModuleType(name)
    vars(package).update(__path__=[str(folder)], __getattr__=missing)
    return package


def _install_degen() -> None:
    root = Path(__file__).parents[1]
    top = _bare_package("degen", root)
    for name in _PACKAGES:
        setattr(top, name, _bare_package(f"degen.{name}", root / name))
    for package, modules in _PUBLIC.items():
        for module, names in modules.items():
            source = importlib.import_module(f"degen.{module}")
            vars(sys.modules[package]).update({name: getattr(source, name) for name in names})


if __name__ == "__main__":
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit("degen needs Python 3.10 or later there")
    # This script's folder holds modules whose names could hide the user's.
    sys.path[:] = [entry for entry in sys.path if Path(entry) != Path(__file__).parent]
    _install_degen()
    importlib.import_module("degen.running.guest").serve(*map(int, sys.argv[1:]))
