"""Families from real uses, whose optimal value depends on their constraints.

Most fit their variables to targets. The targets are chosen so that the solution is the minimiser
over a convex set that holds all feasible points, which makes it the only global one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

from degen.collection.models import Model, member

Number = Fraction | int
_HALF = Fraction(1, 2)


class _Fit:
    """A solution, rows that hold there, and the targets for which they have given multipliers."""

    def __init__(self) -> None:
        self.solution: dict[str, Number] = {}
        self.rows: list[str] = []
        self.pull: defaultdict[str, Number] = defaultdict(int)

    def balance(self, weights: Mapping[str, Number]) -> None:
        """A linear equation with the multiplier 1. A variable that does not exist is 0."""
        known = {name: weight for name, weight in weights.items() if name in self.solution}
        total = sum(weight * self.solution[name] for name, weight in known.items())
        self.rows.append(f"{' + '.join(f'({w})*{name}' for name, w in known.items())} = {total}")
        for name, weight in known.items():
            self.pull[name] += weight

    def model(self, name: str, why: str, tags: str, rank_deficit: int) -> Model:
        terms = (f"({v} - ({value + self.pull[v]}))^2/2" for v, value in self.solution.items())
        return member(name, self.solution, terms, self.rows, why, tags, rank_deficit)


def friction(size: int) -> Model:
    """Blocks on springs slip by p - m, against a friction force r of at most 1.

    Every other block is driven, forward and backward in turn. Those between are in equilibrium:
    one is on the verge of slipping, and the next sticks.
    """
    fit, blocks = _Fit(), range(1, size // 3 + 1)
    states: list[tuple[Number, ...]] = [(0, 0, _HALF), (1, 0, 1), (0, 0, 1), (0, 1, -1)]
    for i in blocks:
        fit.solution |= dict(zip((f"p{i}", f"m{i}", f"r{i}"), states[i % 4], strict=True))
        fit.rows += [f"p{i} ⊥ 1 - r{i}", f"m{i} ⊥ 1 + r{i}"]
        fit.pull[f"r{i}"] += states[i % 4][2] * (i % 2)
    for i in blocks[1::2]:
        springs = {i - 1: -1, i: 2, i + 1: -1}
        slips = {f"{v}{j}": s * k for j, k in springs.items() for v, s in (("p", 1), ("m", -1))}
        fit.balance({f"r{i}": 1} | slips)
    why = "Every fourth block is on the verge of slipping: its pair is biactive, without a force."
    return fit.model("friction", why, "mpcc S critical weak", 2 * len(blocks))


def flowsheet(size: int) -> Model:
    """Each stage splits half of the last main flow f, and a feed, into f and a bypass b.

    The bypass has the composition z of the stage before, unless it is idle, as two of three are.
    """
    fit, stages = _Fit(), range(1, size // 3 + 1)
    for i in stages:
        composition = Fraction(1 + (i + 2) // 3 % 2, 4)
        fit.solution |= {f"f{i}": 1 + i % 2, f"b{i}": int(i % 3 == 0), f"z{i}": composition}
        fit.balance({f"f{i}": 1, f"b{i}": 1, f"f{i - 1}": -_HALF})
        fit.rows += [f"b{i}*z{i} = b{i}*{f'z{i - 1}' if i > 1 else '1/4'}", f"b{i} >= 0"]
        fit.pull[f"b{i}"] -= i % 3 == 1
    why = "An idle bypass makes its component balance repeat its bound, or lose its gradient."
    return fit.model("flowsheet", why, "critical weak", sum(i % 3 > 0 for i in stages))


def truss(size: int) -> Model:
    """Bays in series, each with a long bar of area a and a short one of area b; u is the shift.

    A bay with a short bar may stretch by 1/2 and weighs at least 3/2 of its load. Without one it
    may stretch by 1, and weighs its load.
    """
    solution: dict[str, Number] = {}
    terms, rows = [], []
    for i in range(1, size // 3 + 1):
        load, strain = 1 + i % 3, f"(u{i} - u{i - 1})" if i > 1 else "u1"
        solution |= {f"a{i}": load, f"b{i}": 0, f"u{i}": i}
        terms += [f"a{i} + 3*b{i}/2"]
        rows += [f"(a{i} + 2*b{i})*{strain} = {load}", f"a{i} >= 0", f"b{i} >= 0"]
        rows += [f"a{i}*({strain} - 1) <= 0", f"b{i}*(2*{strain} - 1) <= 0"]
    why = "Every short bar vanishes with its limit on stress, which the design would break."
    return member("truss", solution, terms, rows, why, "", len(terms))


def dae(size: int) -> Model:
    """A mass at x with speed v and acceleration u, by Radau collocation with one stage.

    It stays below a wall at 1. In the middle third a rod holds it at x^2 = 1, a constraint of index
    3. Its derivative x v = 0 is stated too, as an index reduction does.
    """
    fit, count = _Fit(), size // 3
    held = range(count // 3 + 1, 2 * count // 3 + 2)
    x, v = Fraction(0), Fraction(0)
    for t in range(1, count + 1):
        position = Fraction(1) if t in held or t + 1 in held else _HALF
        x, v, u = position, 2 * (position - x), 2 * (2 * (position - x) - v)
        fit.solution |= {f"x{t}": x, f"v{t}": v, f"u{t}": u}
        fit.balance({f"x{t}": 1, f"x{t - 1}": -1, f"v{t}": -_HALF})
        fit.balance({f"v{t}": 1, f"v{t - 1}": -1, f"u{t}": -_HALF})
        fit.rows += [f"x{t}^2 = 1", f"x{t}*v{t} = 0"] * (t in held) + [f"x{t} <= 1"]
        fit.pull[f"x{t}"] += t in held
    why = "The hidden constraint of a DAE of index 3 follows from the others, after collocation."
    return fit.model("dae", why, "", 2 * len(held))


def factorization(size: int) -> Model:
    """Factors with the rows (u, w) for a matrix of rank 1, of which three diagonals are known."""
    fit, rows = _Fit(), range(1, size // 2 + 1)
    for i in rows:
        length = 1 + i % 2
        fit.solution |= {f"u{i}": length, f"w{i}": 0}
        fit.rows += [f"u{i}^2 + w{i}^2 = {length**2}"]
        fit.rows += [f"u{i}*u{i - 1} + w{i}*w{i - 1} = 2"] * (i > 1)
        fit.pull[f"u{i}"] += length
    why = "The factors have one column too many, so the entries beside the diagonal are dependent."
    return fit.model("factorization", why, "critical", len(rows) - 1)
