"""Problems from CasADi models, under the user's own names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.adapters.casadi_graph import Replay, expandable, number
from degen.errors import require
from degen.formats.general_form import GeneralForm
from degen.formats.operators import needed
from degen.model.graph import Graph
from degen.model.problem import Notes, Problem


def _plain(value: Any) -> Any:
    """The vector of one of casadi.tools' structs, and anything else as it is."""
    return value.cat if hasattr(value, "getCanonicalIndex") else value


def _entry_names(struct: Any) -> list[str]:
    """The names of a struct's entries, such as u_0 and u_1 in a vector, and height for a scalar."""
    paths = [struct.getCanonicalIndex(i) for i in range(struct.size)]
    sizes = Counter(path[:-1] for path in paths)
    return ["_".join(map(str, path if sizes[path[:-1]] > 1 else path[:-1])) for path in paths]


def _cause(error: RuntimeError) -> str:
    return str(error).strip().splitlines()[-1]


def _of_opti(opti: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model, and its numbers as `from_casadi` takes them."""
    casadi, baked = require("casadi", "peers"), opti.advanced
    if not opti.x.numel():
        raise ValueError("the Opti has no variable that is in use")
    try:
        p = opti.value(opti.p, opti.value_parameters()) if opti.p.numel() else np.zeros(0)
    except RuntimeError as error:
        raise ValueError(f"give each parameter its value, by set_value: {_cause(error)}") from None
    lbg, ubg = casadi.Function("limits", [opti.p], [opti.lbg, opti.ubg])(p)
    domains = [(baked.get_meta(part).domain, part.numel()) for part in casadi.symvar(opti.x)]
    discrete = [kind == casadi.OPTI_DOMAIN_INTEGER for kind, size in domains for _ in range(size)]
    x0 = opti.value(opti.x, opti.initial())
    numbers = {"lbg": lbg, "ubg": ubg, "x0": x0, "p": p, "discrete": discrete}
    return {"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g}, numbers


def _casadi_names(x: Any) -> list[str]:
    if _plain(x) is not x:
        names = _entry_names(x)
    elif hasattr(x, "primitives"):
        parts = [(re.sub("^opti[0-9]+_", "", part.name()), part.numel()) for part in x.primitives()]
        names = [f"{name}_{i}" if size > 1 else name for name, size in parts for i in range(size)]
    else:
        names = [x.nz[i].name() for i in range(x.nnz())]
    # CasADi lets two symbols share a name.
    counts = Counter(names)
    return [f"{name}[{i}]" if counts[name] > 1 else name for i, name in enumerate(names)]


def _filled(values: Any, size: int, what: str) -> list[float]:
    array = np.asarray(_plain(values), dtype=float).ravel(order="F")
    if array.size not in (1, size):
        raise ValueError(f"{what} needs {size} numbers, or one for all; got {array.size}")
    return [float(value) for value in np.resize(array, size)]


def from_casadi(
    nlp: Any,
    *,
    lbx: ArrayLike = -np.inf,
    ubx: ArrayLike = np.inf,
    lbg: ArrayLike = -np.inf,
    ubg: ArrayLike = np.inf,
    x0: ArrayLike = 0.0,
    p: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    discrete: ArrayLike = False,
    integers: str | None = None,
) -> Problem:
    """What ``casadi.nlpsol`` and its solver take, in SX or MX, or an ``Opti``, as a problem.

    The variables have their symbols' names. The constraints have ``names``, or g[0], g[1], ...

    Parameters
    ----------
    nlp : mapping or casadi.Opti
        A dict with x, and any of f, g and p; each may be a struct of ``casadi.tools``. An Opti
        brings its own limits, initial values and parameters.
    lbx : array_like, optional
        The variables' lower bounds.
    ubx : array_like, optional
        Their upper bounds.
    lbg : array_like, optional
        The constraints' lower bounds.
    ubg : array_like, optional
        Their upper bounds.
    x0 : array_like, optional
        The primal start.
    p : array_like, optional
        The parameters' values.
    names : sequence, optional
        A name for each constraint.
    discrete : array_like, optional
        Whether each variable is an integer.
    integers : str, optional
        "relax" lets integer variables vary within their bounds, and "fix" holds them at x0. By
        default they are refused.

    Returns
    -------
    Problem
        Its bounds are rows named NAME.lb and NAME.ub.
    """
    casadi = require("casadi", "peers")
    if isinstance(nlp, casadi.Opti):
        model, numbers = _of_opti(nlp)
        # What the caller gives takes the place of the Opti's own.
        given: dict[str, Any] = {
            "lbg": (lbg, -np.inf),
            "ubg": (ubg, np.inf),
            "x0": (x0, 0.0),
            "p": (p, None),
        }
        numbers |= {key: v for key, (v, default) in given.items() if not np.array_equal(v, default)}
        return from_casadi(model, lbx=lbx, ubx=ubx, names=names, integers=integers, **numbers)
    if not isinstance(nlp, Mapping) or "x" not in nlp or set(nlp) - set("xfgp"):
        raise ValueError("nlp must be an Opti, or a dict with x, and any of f, g and p")
    x, graph = _plain(nlp["x"]), Graph()
    empty = type(x)(0, 1)
    parameters = _plain(nlp.get("p", empty))
    if parameters.numel() and p is None:
        raise ValueError("the model has parameters; give their values as p=")
    f, g = (
        casadi.densify(type(x)(_plain(nlp.get(k, rest)))) for k, rest in (("f", 0), ("g", empty))
    )
    try:
        outputs = expandable([f, g]) if isinstance(x, casadi.MX) else [f, g]
        function = casadi.Function("nlp", [x, parameters], outputs).expand()
    except RuntimeError as error:
        raise ValueError(f"CasADi cannot write the model out in x and p: {_cause(error)}") from None
    variables, count = _casadi_names(nlp["x"]), g.numel()
    if names is None and (rows := nlp.get("g")) is not _plain(rows):
        names = _entry_names(rows)
    labels = [f"g[{i}]" for i in range(count)] if names is None else list(map(str, names))
    if f.numel() != 1 or len(labels) != count:
        raise ValueError(f"f must be a scalar, and names must name all {count} constraints")
    constants = [
        number(graph, v) for v in _filled(0.0 if p is None else p, parameters.numel(), "p")
    ]
    (objective,), bodies = Replay(graph)(
        function, [list(map(graph.variable, variables)), constants]
    )
    n = len(variables)
    form = GeneralForm(
        graph,
        variables,
        list(zip(_filled(lbx, n, "lbx"), _filled(ubx, n, "ubx"), strict=True)),
        needed(objective, "the objective"),
        labels,
        list(map(needed, bodies, labels)),
        list(zip(_filled(lbg, count, "lbg"), _filled(ubg, count, "ubg"), strict=True)),
        start=_filled(x0, n, "x0"),
        integers=np.flatnonzero(_filled(discrete, n, "discrete")).tolist(),
    )
    return form.continuous(integers).converted(Notes("model", "CasADi")).problem
