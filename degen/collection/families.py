"""Sparse problems of any size, each with one global solution that is known by construction."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from fractions import Fraction

from degen.collection import applications, editions
from degen.collection.models import Model, ModelProblem, each, member, names
from degen.errors import UnknownName

SMALLEST, LARGEST = 10, 100_000


def _network(size: int) -> Model:
    """A ring of nodes, with a pipe a to the next and a pipe b to the one after.

    Each pipe's cost is stationary at its flow once the drop in the potential i mod 2 is added.
    """
    count = size // 2
    nodes, strides = range(count), {"a": 1, "b": 2}
    flow = {(pipe, i): 1 + (i * stride) % 3 for pipe, stride in strides.items() for i in nodes}
    terms, rows = [], []
    for (pipe, i), value in flow.items():
        drop = i % 2 - (i + strides[pipe]) % count % 2
        terms.append(f"({pipe}{i + 1} - {value + drop})^2/2")
    for i in nodes:
        leaving = [(pipe, i) for pipe in strides]
        entering = [(pipe, (i - stride) % count) for pipe, stride in strides.items()]
        supply = sum(flow[k] for k in leaving) - sum(flow[k] for k in entering)
        inflow = " - ".join(f"{pipe}{j + 1}" for pipe, j in entering)
        rows.append(f"a{i + 1} + b{i + 1} - {inflow} = {supply}")
    solution: dict[str, Fraction | int] = {f"{p}{i + 1}": v for (p, i), v in flow.items()}
    rows += [f"{variable} >= 0" for variable in solution]
    return member("network", solution, terms, rows, "The balances of all nodes sum to 0.", "", 1)


def _control(size: int) -> Model:
    """A stable linear system, with targets that make every costate 1 without help from x <= 1."""
    count, half = size // 2, Fraction(1, 2)
    states = [Fraction(0), *(half if 2 * t <= count else Fraction(1) for t in range(1, count + 1))]
    solution: dict[str, Fraction | int] = {}
    terms, rows = [], []
    for t in range(1, count + 1):
        control = states[t] - states[t - 1] / 2
        solution |= {f"x{t}": states[t], f"u{t}": control}
        target = states[t] + (half if t < count else 1)
        terms += [f"(x{t} - {target})^2/2", f"(u{t} - ({control - 1}))^2/2"]
        rows += [f"x{t} = {f'x{t - 1}/2 + ' * (t > 1)}u{t}", f"x{t} <= 1"]
    why = "The state rests on its bound for half of the time, with a zero multiplier."
    return member("control", solution, terms, rows, why, "licq mfcq weak", 0)


def _obstacle(size: int) -> Model:
    """Loads u shape a string y on springs above a floor. The objective is 0 only at the solution.

    The first third is pressed to the floor, the second just touches it, and the last is free.
    """
    count = size // 2
    third = [3 * i // count for i in range(count)]
    heights = [0, *(int(part == 2) for part in third), 0]
    solution: dict[str, Fraction | int] = {}
    terms, rows = [], []
    for i, part in enumerate(third, 1):
        load = 3 * heights[i] - heights[i - 1] - heights[i + 1] - (part == 0)
        solution |= {f"y{i}": heights[i], f"u{i}": load}
        terms += [f"(y{i} - {heights[i]})^2/2", f"(u{i} - ({load}))^2/2"]
        terms += [f"y{i}"] * (part < 2)
        neighbours = "".join(f" - y{j}" for j in (i - 1, i + 1) if 1 <= j <= count)
        rows.append(f"y{i} ⊥ 3*y{i}{neighbours} - u{i}")
    why = "A third of the pairs are biactive: the string touches the floor without a force."
    return member("obstacle", solution, terms, rows, why, "mpcc S weak", count)


def _chain(size: int) -> Model:
    """Every y is a multiplier, and is critical where a tridiagonal determinant vanishes."""
    return member(
        "chain",
        dict.fromkeys(names("x", size).split(), 1),
        [each("(x# - 1)^2", size, " + ")],
        [f"(x{i} - 1)*(x{i + 1} - 1) = 0" for i in range(1, size)],
        "Every constraint's gradient vanishes, and the critical multipliers form a hypersurface.",
        "critical",
        size - 1,
    )


def _bilevel(size: int) -> Model:
    """Each follower takes the y >= 0 nearest to the leader's x; l is its multiplier.

    The objective is 0 only at the solution, where x is 1, -1, 0, 1, ...
    """
    leader = [(1, -1, 0)[i % 3] for i in range(max(size // 3, 3))]
    solution: dict[str, Fraction | int] = {}
    terms, rows = [], []
    for i, x in enumerate(leader, 1):
        solution |= {f"x{i}": x, f"y{i}": max(x, 0), f"l{i}": max(-x, 0)}
        terms += [f"(x{i} - ({x}))^2/2", f"(y{i} - 1)^2/2" if x > 0 else f"y{i}"]
        terms += [f"(x{i} - x{i - 1} - ({x - leader[i - 2]}))^2/2"] * (i > 1)
        rows += [f"y{i} - x{i} = l{i}", f"y{i} ⊥ l{i}"]
    why = "The followers' conditions are pairs, of which a third are biactive."
    return member("bilevel", solution, terms, rows, why, "mpcc S weak", len(leader))


FAMILIES: dict[str, Callable[[int], Model]] = {
    "network": _network,
    "control": _control,
    "obstacle": _obstacle,
    "chain": _chain,
    "bilevel": _bilevel,
    "friction": applications.friction,
    "flowsheet": applications.flowsheet,
    "truss": applications.truss,
    "dae": applications.dae,
    "factorization": applications.factorization,
}
# Each edition has so many of them.
_COUNTS = {1: 5, 2: 10, 3: 10}
_IN_THREES = ("bilevel", "friction", "flowsheet", "truss", "dae")


def families(*, edition: int | None = None) -> list[str]:
    """The names that `family` takes.

    Parameters
    ----------
    edition : int, optional
        That of the collection; by default the latest.

    Returns
    -------
    list of str
        The names.
    """
    return list(FAMILIES)[: _COUNTS[editions.checked(edition)]]


def family(name: str, size: int) -> ModelProblem:
    """The member of a family with ``size`` variables, or up to two fewer.

    Parameters
    ----------
    name : str
        One of `families`.
    size : int
        From 10 to 100,000.

    Returns
    -------
    Problem
        With a start and its solution.

    Examples
    --------
    >>> import degen
    >>> degen.family("network", 1000)
    <Problem network-1000: n=1000, n_eq=500, n_ineq=1000>
    """
    if (key := str(name).strip().lower()) not in FAMILIES:
        raise UnknownName("family", name, FAMILIES)
    # A member's name must give it again, and some have only 9 variables.
    smallest = SMALLEST - (key in _IN_THREES)
    if not isinstance(size, numbers.Integral) or not smallest <= size <= LARGEST:
        raise ValueError(f"size must be a whole number from {SMALLEST} to {LARGEST}; got {size!r}")
    return ModelProblem(FAMILIES[key](int(size)))
