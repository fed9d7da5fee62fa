"""The targets of our ``degen.solvers`` entry points: a method's name, with _ for -."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import solvers
from degen.errors import require
from solvers import peers


def __getattr__(attribute: str) -> Callable[..., Any]:
    name = attribute.replace("_", "-")
    peer = name.removesuffix("-tight").removesuffix("-exhaustive")
    if name in solvers.methods():
        return lambda problem, x0, y0, **options: solvers.solve(
            problem, x0, y0, method=name, **options
        )
    if peer not in peers.names():
        raise AttributeError(attribute)
    if peer in ("ipopt", "uno"):
        require("casadi", "peers")
    settings: dict[str, Any] = {key: name.endswith(key) for key in ("tight", "exhaustive")}

    def run(
        problem: Any, x0: Any, y0: Any, *, bounds: bool = False, sparse: bool = False
    ) -> peers.PeerResult:
        return peers.solve(problem, x0, y0, solver=peer, bounds=bounds, sparse=sparse, **settings)

    run.script = partial(peers.script, solver=peer, **settings)  # type: ignore[attr-defined]
    return run
