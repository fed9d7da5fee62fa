"""What the papers print about each example, transcribed apart from the collection.

Each fact is a condition on y. It is compared with the analysis on a grid of exact points, on and
off the multiplier set. The misprints must disagree; docs/corrections.md has the evidence.
"""

import itertools
from fractions import Fraction as F

import pytest
import sympy

import degen


def always(*y):
    return True


def never(*y):
    return False


def simplex(*y):
    return min(y) >= 0 and sum(y) == 1


def critical_4_16(a, b, c, d):
    return (2 * a - b - 4 * c - d) * (-4 * a - b + 2 * c - d) == 9 * (b - d) ** 2


MPCC = {"mpcc_licq": True, "mpcc_sosc": True, "critical": never}
MFCQ = {"mfcq": True, "licq": False}
# fmt: off
PRINTED = {
    "is09-2.1": {"multipliers": always, "rank": 0, "sosc": never, "critical": lambda a, b: 4 * a**2 + b**2 == 4},
    "is09-2.2": {"multipliers": always, "rank": 0, "sosc": never, "isolated": False,
                 "critical": lambda a, b: a == 1 or 4 * a**2 + b**2 == 4},
    "is09-2.3": {"multipliers": always, "rank": 0, "sosc": lambda a, b: 0 < a < 1 and (a - 3)**2 - b**2 > 1,
                 "critical": lambda a, b: a == 1 or (a - 3)**2 - b**2 == 1},
    "is09-2.4": {"multipliers": lambda a, b: a + b == 0, "rank": 0, "sosc": lambda a, b: a > F(-2, 3),
                 "critical": lambda a, b: a in (F(-6, 5), F(-2, 3))},
    "is09-3.1": {"multipliers": lambda a, b: a + 2 * b == F(1, 4) and 0 <= b <= F(1, 8), **MFCQ,
                 "ssosc": always, "critical": never},
    "is09-3.2": {"multipliers": lambda a: a >= 0, "mfcq": False, "sosc": lambda a: a > 1, "critical": lambda a: a == 1},
    "is09-3.3": {"multipliers": simplex, **MFCQ, "sosc": lambda a, b: a < b, "critical": lambda a, b: a == b},
    "is09-3.4": {"multipliers": lambda a, b: a == 1 - 4 * b and 0 <= b <= F(1, 4), **MFCQ,
                 "ssosc": lambda a, b: b != 0, "sosc": lambda a, b: b != 0, "critical": lambda a, b: b == 0},
    "is09-3.5": {"multipliers": lambda a, b, c: a == b == 0 <= c, "mpcc_licq": True, "mpcc_sosc": False,
                 "critical": lambda a, b, c: c in (2, 6)},
    "is09-4.1": {"multipliers": lambda a, b: a == 1 - 2 * b and 0 <= b <= F(1, 2), **MFCQ, "ssosc": always, "critical": never},
    "is09-4.2": {"multipliers": lambda a, b, c: a == F(1, 4) - 2 * b and 0 <= b <= F(1, 8) and c == 0, **MFCQ,
                 "ssosc": always, "critical": never},
    "is09-4.3": {"multipliers": lambda a, b, c, d: a == 3 - c and b == 0 and 2 <= c <= 3 and d == c - 2, **MFCQ,
                 "ssosc": always, "critical": never},
    "is09-4.4": {"multipliers": always, "licq": False, "sosc": always, "critical": never, "isolated": False},
    "is09-4.5": {"multipliers": lambda a: a >= 0, "mfcq": False, "ssosc": always, "critical": never},
    "is09-4.6": {"multipliers": lambda a, b: a + b == 0 <= b, "mfcq": False, "ssosc": always, "critical": never},
    "is09-4.7": {"multipliers": lambda a, b, c: (a, b) == (1, 2) and c >= 0, **MPCC},
    "is09-4.8": {"multipliers": lambda a, b, c: 2 * c - 1 == a >= 0 == b, **MPCC},
    "is09-4.9": {"multipliers": lambda a, b, c: a == c >= 0 == b, **MPCC},
    "is09-4.10": MPCC,
    "is09-4.11": {"multipliers": lambda a, b, c: a == 0 and b >= 1 and c == 2 * (b - 1), **MPCC},
    "is09-4.12": {"multipliers": lambda a, b, c: a == 0 <= b and c == 2 * (b + 1), **MPCC},
    "is09-4.13": {"multipliers": lambda a, b, c, d: a == F(1, 2) and b == d >= 0 == c, **MPCC},
    "is09-4.14": {"multipliers": lambda a, b, c, d: a == 0 and b - d == 1 and c == 0 <= d, **MPCC},
    "is09-4.15": {"multipliers": lambda a, b, c, d: a == F(1, 2) and 2 * b == 4 * d + 1 and c == 0 <= d, **MPCC, "global": True},
    "is09-4.16": {"multipliers": simplex, **MFCQ, "sosc": never, "critical": critical_4_16},
    "is09-4.17": {"multipliers": simplex, **MFCQ, "sosc": never, "isolated": True,
                  "critical": lambda a, b, c: 2 * (a * b + a * c + b * c) == a**2 + b**2 + c**2},
    "is09-4.18": {"multipliers": always, "licq": False, "sosc": lambda a: a > -1, "critical": lambda a: a == -1},
    "is09-4.19": {"multipliers": lambda a: a >= 0, "mfcq": False, "ssosc": lambda a: a > 0, "critical": lambda a: a == 0},
    "is09-4.20": {"multipliers": always, "licq": False, "sosc": lambda a: -1 < a < 0, "critical": lambda a: a in (-1, 0)},
    "is09-4.21": {"multipliers": lambda a, b: a + b == 0, "licq": False, "sosc": lambda a, b: -2 < a < 6,
                  "critical": lambda a, b: a in (-2, 6)},
    "is09-4.22": {"multipliers": lambda a, b, c, d, e: a == 1 and b >= 0 and c == d >= 0 and e >= 0, "mpcc_licq": False,
                  "critical_for_1235": lambda a, b, c, d, e: e == 1 + b},
    "is09-4.23": {"multipliers": never, "strongly_stationary": False},
    "is09-4.24": {"multipliers": never, "is_mpcc": True},
    "scholtes4": {"multipliers": never, "strongly_stationary": False},
    "fis20-3.1b": {"multipliers": always, "critical": lambda a: a == -1},
    "fis20-3.1c": {"multipliers": always, "order": lambda a: 2 if a == -1 else 1},
    "fis20-3.1d": {"multipliers": always, "order": lambda a: 2 * (a == -1)},
    "fis20-3.1e": {"multipliers": always, "critical": lambda a: a in (-1, F(-1, 2))},
    "fis20-5.3": {"multipliers": always, "critical": never},
    "isu16-6.1": {"multipliers": lambda a: a == 0, "licq": True},
    "i21-3.1": {"multipliers": always, "rank": 0, "order": lambda a, b: (a == 1) + (b == 1)},
    "i21-3.1b": {"multipliers": always, "rank": 0, "order": lambda a, b: (a == 1) + (b == 1)},
    "i21-3.2-p3q2": {"multipliers": always, "critical": lambda a: a == 0},
    "i21-3.2-p3q3": {"multipliers": always, "order": lambda a: 1},
    "i21-3.3": {"multipliers": always, "rank": 0, "critical": lambda a: a in (1, 3)},
}
MISPRINTS = {
    "is09-2.3": {"sosc"}, "is09-2.4": {"rank"}, "is09-4.9": {"critical"}, "is09-4.13": {"critical"},
    "is09-4.14": {"multipliers"}, "is09-4.15": {"global"}, "is09-4.17": {"isolated"},
    "is09-4.21": {"sosc", "critical"}, "is09-4.22": {"multipliers"}, "is09-4.24": {"is_mpcc"},
}
# fmt: on
STEPS = [sympy.Rational(v) for v in "-6 -2 -6/5 -1 -2/3 -1/2 0 3/5 1 8/5 2 3 6".split()]


def points_on(solution):
    multipliers = solution.multipliers
    vertices = [sympy.Matrix(v) for v in multipliers.vertices]
    points = [(a + 2 * b + 3 * c) / 6 for a, b, c in itertools.product(vertices, repeat=3)]
    for direction in (*multipliers.rays, *multipliers.lines):
        steps = STEPS if direction in multipliers.lines else [t for t in STEPS if t >= 0]
        points = [point + t * sympy.Matrix(direction) for point in points for t in steps]
    return {tuple(point) for point in points} | set(solution.critical.points or ())


def agrees(solution, fact, printed):
    on = points_on(solution)
    if fact == "multipliers":
        size = len(solution.problem.labels)
        grid = set(itertools.product([0, F(1, 2), 1, -1] if size < 5 else [0, 1], repeat=size))
        return all(solution.multipliers.contains(y) == bool(printed(*y)) for y in on | grid)
    of_y = {
        "sosc": solution.sosc,
        "ssosc": solution.ssosc,
        "critical": solution.critical.contains,
        "critical_for_1235": lambda y: solution.critical.contains(y, [0, 1, 2, 4]),
    }
    if fact == "order":
        return all(solution.critical.order(y) == printed(*y) for y in on)
    if fact in of_y:
        return all(of_y[fact](y) == bool(printed(*y)) for y in on)
    plain = {
        "isolated": lambda: solution.is_isolated,
        "global": lambda: solution.is_global,
        "is_mpcc": lambda: solution.mpcc is not None,
        "mpcc_licq": lambda: solution.mpcc.licq,
        "mpcc_sosc": lambda: solution.mpcc.sosc(),
        "strongly_stationary": lambda: solution.mpcc.strongly_stationary,
    }
    return printed == (plain[fact]() if fact in plain else getattr(solution, fact))


@pytest.mark.parametrize("name", degen.names())
def test_the_analysis_agrees_with_the_paper_except_for_misprints(name):
    solution = degen.get(name).solution
    disagreeing = {
        fact for fact, printed in PRINTED[name].items() if not agrees(solution, fact, printed)
    }
    assert disagreeing == MISPRINTS.get(name, set())


def test_facts_printed_in_passing():
    ralph2, second = degen.get("ralph2").solution, degen.get("is09-4.8").solutions[1]
    assert (ralph2.sosc([0, 0, 6]), ralph2.ssosc([0, 0, 6]), ralph2.mpcc.sosc(piecewise=True)) == (
        True,
        False,
        True,
    )
    assert (second.multipliers.vertices, second.multipliers.rays) == (((0, 0, 2),), ((0, 1, 1),))
    assert degen.get("is09-4.22").solution.mpcc.sosc([1, 0, 0, 0, 0])


def test_the_printed_surface_of_4_16():
    critical = degen.get("is09-4.16").solution.critical
    a, b, c, d = critical.symbols
    assert (
        sympy.expand((2 * a - b - 4 * c - d) * (-4 * a - b + 2 * c - d) - 9 * (b - d) ** 2)
        == critical.polynomials[0, 1, 2, 3]
    )


def test_4_16_is_the_turned_form():
    problem = degen.get("is09-4.16")
    x1, x2, x3 = problem.symbolic.variables
    for i, formula in enumerate(problem.symbolic.inequalities):
        cos, sin = sympy.cos(sympy.pi * i / 4), sympy.sin(sympy.pi * i / 4)
        assert (
            sympy.expand((cos * x1 + sin * x2) ** 2 - 2 * (cos * x2 - sin * x1) ** 2 - x3)
            == formula
        )
