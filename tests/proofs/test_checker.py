"""The checker accepts true certificates, and refuses each way of making a false one."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from degen import Problem
from degen.certify import certify_minimiser, check_constraints, check_witness
from degen.numerics.tolerance import DEFAULT_TOL
from degen.proofs.certificate import Box, Certificate, Combination, Outcome, Refused
from degen.proofs.minimiser import check_minimiser
from degen.proofs.points import check_lower_point

RADIUS = F(1, 2**100)


def problem_of(f, h=(), g=()):
    return Problem(f, list(h), list(g), variables=["x", "y"])


def claim(center, rows=(), penalties=None, *, free=None, equations=None, strict=True, **box):
    """A certificate in which, unless it says otherwise, every coordinate is an unknown."""
    free = tuple(range(len(center)) if free is None else free)
    penalties = (1000,) * len(rows) if penalties is None else penalties
    radius, combinations = box.get("radius", RADIUS), box.get("combinations", ())
    return Certificate(
        Box(tuple(map(F, center)), radius, free, tuple(rows), tuple(combinations)),
        free if equations is None else tuple(equations),
        tuple(map(F, penalties)),
        strict,
    )


def accepts(problem, certificate, x=None, tol=1e-6):
    try:
        x = certificate.box.center[:2] if x is None else tuple(map(F, x))
        check_minimiser(problem, x, tol, certificate)
    except Refused:
        return False
    return True


BOWL = problem_of("x^2 + y^2")
WALL = problem_of("x + y^2", g=["-x"])
LINE = problem_of("y^2 - x^2", ["x"])
TWICE = problem_of("x + y^2", ["x + y", "2*x + 2*y"])
ON_TWICE = (F(-1, 2), F(1, 2), -1)


def doubled(row=1, of=(0,), weights=(2,)):
    return [Combination(row, of, tuple(map(F, weights)))]


TRUE = {
    "bowl": (BOWL, claim([0, 0])),
    "bowl, exactly": (BOWL, claim([0, 0], free=())),
    "bowl, off center": (BOWL, claim([RADIUS / 2, 0])),
    "wall": (WALL, claim([0, 0, 1], [0])),
    "small multiplier": (problem_of("x/8 + y^2", g=["-x"]), claim([0, 0, F(1, 8)], [0])),
    "negative multiplier of an equality": (problem_of("x + y^2", ["x"]), claim([0, 0, -1], [0])),
    "saddle on a line": (LINE, claim([0, 0, 0], [0])),
    "curvature of the constraint": (problem_of("y", g=["x^2 - y"]), claim([0, 0, 1], [0])),
    "valley": (problem_of("(x - y)^2"), claim([1, 1], free=(), strict=False)),
    "weakly active": (problem_of("x^2 + y^2", g=["-x"]), claim([0, 0, 0], [0], [0], free=())),
    "active but unnamed": (problem_of("x^2 + y^2", g=["-x"]), claim([0, 0], free=())),
    "repeated row": (TWICE, claim(ON_TWICE, [0], combinations=doubled())),
    "implied row": (
        problem_of("x + y^2", ["x + y"], ["2*x + 2*y - 1e-90"]),
        claim(ON_TWICE, [0], combinations=doubled()),
    ),
    "the same row twice": (
        problem_of("x + y^2", ["x", "x"]),
        claim([0, 0, -1], [0], combinations=doubled(weights=(1,))),
    ),
    "repeated variable": (
        problem_of("x + y^2", ["x", "2*x"]),
        claim([0, 0, -1], [0], combinations=doubled()),
    ),
}
FALSE = {
    "saddle": (problem_of("x^2 - y^2"), claim([0, 0])),
    "saddle, not strictly": (problem_of("x*y"), claim([0, 0], free=(), strict=False)),
    "inflection": (problem_of("x^3 + y^2"), claim([0, 0], free=(), strict=False)),
    "inflection in y": (problem_of("x^2 + y^3"), claim([0, 0], free=(), strict=False)),
    "flat maximum": (problem_of("y^2 - x^4"), claim([0, 0], free=(), strict=False)),
    "valley, strictly": (problem_of("(x - y)^2"), claim([1, 1], free=())),
    "free variable, strictly": (problem_of("x^2"), claim([0, 0], free=())),
    "beside the box": (BOWL, claim([2 * RADIUS, 0])),
    "beside the box in y": (BOWL, claim([0, -2 * RADIUS])),
    "fixed off the minimum": (BOWL, claim([RADIUS / 2, 0], free=[1])),
    "an equation left out": (problem_of("x^2 + y"), claim([0, 0], free=[0], strict=False)),
    "a slope below 0 left out": (problem_of("x^2 - y"), claim([0, 0], free=[0], strict=False)),
    "an equation only at the center": (
        problem_of("(x - 1e-40)^2 + x*y"),
        claim([0, 0], free=[0], strict=False),
    ),
    "more equations than unknowns": (BOWL, claim([0, 1], free=[0], equations=[0, 1])),
    "an equation twice": (BOWL, claim([0, 0], equations=[0, 0])),
    "an unknown twice": (BOWL, claim([0, 0], free=[0, 0], equations=[0, 1])),
    "an unknown that is none": (BOWL, claim([0, 0], free=[0, 2], equations=[0, 1])),
    "an equation that is none": (BOWL, claim([0, 0], equations=[0, -1])),
    "no radius": (problem_of("x^3 + y^2"), claim([0, 0], free=(), strict=False, radius=F(0))),
    "negative radius": (BOWL, claim([0, 0], free=(), radius=F(-1))),
    "too many coordinates": (BOWL, claim([0, 0, 0], free=())),
    "a row that is none": (WALL, claim([0, 0, 1], [-1])),
    "a row past the last": (problem_of("x + y^2", ["x"]), claim([0, 0, -1], [1])),
    "a penalty too few": (WALL, claim([0, 0, 1], [0], [])),
    "negative multiplier": (problem_of("y^2 - x", g=["-x"]), claim([0, 0, -1], [0])),
    "negative multiplier, no penalty": (
        problem_of("y^2 - x", g=["-x"]),
        claim([0, 0, -1], [0], [0], free=(), strict=False),
    ),
    "negative multiplier after an equality": (
        problem_of("-x", ["y"], ["-x"]),
        claim([0, 0, 0, -1], [0, 1]),
    ),
    "multiplier of either sign": (
        problem_of("y^2 - 1e-40*x", g=["-x"]),
        claim([0, 0, RADIUS / 2], [0]),
    ),
    "penalty without a multiplier": (
        problem_of("y^2 - x^2", g=["-x"]),
        claim([0, 0, 0], [0], free=()),
    ),
    "small penalty without a multiplier": (
        problem_of("y^2 - x^2/4", g=["-x"]),
        claim([0, 0, 0], [0], [1], free=()),
    ),
    "wrong multiplier": (WALL, claim([0, 0, 2], [0])),
    "inactive row with a multiplier": (
        problem_of("x + y^2", g=["-x - 1"]),
        claim([0, 0, 1], [0], free=()),
    ),
    "concave constraint": (problem_of("y + x^2/2", g=["-x^2 - y"]), claim([0, 0, 1], [0])),
    "concave constraint, large multiplier": (
        problem_of("3*y + 2*x^2", g=["-x^2 - y"]),
        claim([0, 0, 3], [0]),
    ),
    "concave objective": (problem_of("y - 3*x^2/2", g=["x^2 - y"]), claim([0, 0, 1], [0])),
    "saddle along the line": (problem_of("x^2 - y^2", ["x"]), claim([0, 0, 0], [0])),
    "violated inequality": (problem_of("x^2 + y^2", g=["1e-90 - x"]), claim([0, 0], free=())),
    "violated last inequality": (
        problem_of("x^2 + y^2", ["x"], ["y - 1", "1/2 - y"]),
        claim([0, 0], free=()),
    ),
    "violated inside the box": (problem_of("(x + 1e-40)^2 + y^2", g=["-x"]), claim([0, 0])),
    "violated equality": (problem_of("x^2 + y^2", ["x - 1"]), claim([0, 0], free=())),
    "underflow": (problem_of("x^2 + y^2", g=["exp(x - 800)"]), claim([0, 0])),
    "undefined constraint": (problem_of("x^2 + y^2", g=["log(x - 1)"]), claim([0, 0])),
    "kink in a constraint": (problem_of("x^2 + y^2", g=["sqrt(x) - 1"]), claim([0, 0], free=())),
    "kink in the last constraint": (
        problem_of("x^2 + y^2", ["y"], ["sqrt(x) - 1"]),
        claim([0, 0], free=()),
    ),
    "rows that disagree": (
        problem_of("x + y^2", ["x + y", "2*x + 2*y - 1e-90"]),
        claim(ON_TWICE, [0], combinations=doubled()),
    ),
    "an implied row that fails": (
        problem_of("x + y^2", ["x + y"], ["2*x + 2*y + 1e-90"]),
        claim(ON_TWICE, [0], combinations=doubled()),
    ),
    "no combination": (
        problem_of("x + y^2", ["x + y", "2*x + 3*y"]),
        claim(ON_TWICE, [0], combinations=doubled()),
    ),
    "a combination with a further term": (
        problem_of("x + y^2", ["x + y", "2*x"]),
        claim(ON_TWICE, [0], combinations=doubled()),
    ),
    "a combination of another variable": (
        problem_of("x + (y - 1)^2", ["x", "y"]),
        claim([0, 1, -1], [0], combinations=doubled(weights=(1,))),
    ),
    "a combination that lacks a term": (
        problem_of("x + y^2", ["x + y", "x"]),
        claim(ON_TWICE, [0], combinations=doubled(weights=(1,))),
    ),
    "a combination of itself": (
        problem_of("x + y^2", ["x + y", "x - 5"]),
        claim(ON_TWICE, [0], combinations=doubled(of=(1,), weights=(1,))),
    ),
    "a weight too many": (TWICE, claim(ON_TWICE, [0], combinations=doubled(weights=(2, 1)))),
}


@pytest.mark.parametrize("name", TRUE)
def test_a_true_certificate_is_accepted(name):
    assert accepts(*TRUE[name])


@pytest.mark.parametrize("name", FALSE)
def test_a_false_certificate_is_refused(name):
    assert not accepts(*FALSE[name])


@pytest.mark.parametrize(
    ("x", "tol", "is_within"),
    [
        ((0.3, 0.3), 0.43, True),
        ((0.3, 0.3), 0.42, False),
        ((-0.3, 0), 0.29, False),
        ((0, 2), 1.9, False),
        ((0, 0), -1.0, False),
        ((0, 0), 0.0, False),
        ((0, 0, 0), 0.1, False),
    ],
)
def test_the_whole_box_must_be_within_tol(x, tol, is_within):
    assert accepts(BOWL, claim([0, 0]), x, tol) == is_within


def test_a_fixed_point_is_within_a_tol_of_zero():
    assert accepts(BOWL, claim([0, 0], free=()), tol=0.0)


def test_only_the_default_tol_grows_with_a_large_variable():
    problem, certificate = problem_of("(x - 1000)^2 + y^2"), claim([1000, 0])
    assert accepts(problem, certificate, (1000.00009, 0), DEFAULT_TOL)
    assert not accepts(problem, certificate, (1000.00011, 0), DEFAULT_TOL)
    assert not accepts(problem, certificate, (999.99989, 0), DEFAULT_TOL)
    assert not accepts(problem, certificate, (1000.00009, 0), 1e-6)


CURVED = Problem("exp(x) + y^2 + z", ["x^2 + y^2 + z^2 - 2"], ["1/2 - y", "x - 5"])


def test_a_certificate_that_was_found_is_refused_once_it_is_corrupted():
    import solvers

    x = solvers.solve(CURVED, [0, 1, -1]).x
    found = certify_minimiser(CURVED, x, 1e-6)
    box = found.box
    assert found.is_strict
    assert np.allclose(np.array(found.x, dtype=float), x)
    assert "a box of radius 3e-39 within tol holds a strict local minimiser" in str(found)
    corrupted = [replace(box, rows=box.rows[::-1]), replace(box, radius=F(1, 10))]
    corrupted.append(replace(box, unknowns=box.unknowns[1:]))
    for j in range(len(box.center)):
        center = list(box.center)
        center[j] += 3 * box.radius
        corrupted.append(replace(box, center=tuple(center)))
    assert accepts(CURVED, found, x)
    assert not any(accepts(CURVED, replace(found, box=other), x) for other in corrupted)


def test_constraints_hold_or_fail_over_a_whole_box():
    problem = problem_of("x", ["x - 2", "x + 2", "x"], ["x - 2", "x + 2", "x", "log(x)", "y - 1"])
    yes, no, open_ = Outcome.VERIFIED, Outcome.REFUTED, Outcome.CANNOT_TELL
    found = check_constraints(problem, [0.5, 1], [1, 0], range(8))
    assert found == [no, no, open_, yes, no, open_, open_, yes]
    assert check_constraints(problem, [0, 1], 0, [2, 5]) == [yes, yes]
    assert check_constraints(problem_of("x", ["x"], ["x"]), [0.5, 0], 0, [1, 0]) == [no, no]
    assert check_constraints(problem_of("x", ["x"]), [0.5, 0], 0.75, [0]) == [open_]


def test_an_outcome_has_no_truth_value():
    with pytest.raises(TypeError, match="three values"):
        bool(Outcome.REFUTED)


CIRCLE = problem_of("x", ["x^2 + y^2 - 1"])
TINY = F(1, 10**30)


@pytest.mark.parametrize(
    ("problem", "witness", "reference", "outcome"),
    [
        (CIRCLE, (F(3, 5), F(4, 5)), (1, 0), Outcome.VERIFIED),
        (CIRCLE, (F(3, 5), F(4, 5) + TINY), (1, 0), Outcome.VERIFIED),
        (CIRCLE, (F(3, 5), F(4, 5) + F(1, 10**15)), (1, 0), Outcome.REFUTED),
        (CIRCLE, (F(3, 5), F(4, 5)), (0, 1), Outcome.REFUTED),
        (CIRCLE, (F(3, 5), F(4, 5)), (F(3, 5), 0), Outcome.REFUTED),
        (problem_of("x", ["y"], ["y - 1", "-x"]), (-1, 0), (0, 0), Outcome.REFUTED),
        # It owes its gain to a violation, which is too small for a refutation.
        (problem_of("x", g=["-x"]), (-TINY, 0), (0, 0), Outcome.CANNOT_TELL),
        (problem_of("x", ["y^2 + 1e-90"]), (-1, 0), (0, 0), Outcome.CANNOT_TELL),
        (problem_of("log(x)"), (1, 0), (0, 0), Outcome.CANNOT_TELL),
    ],
)
def test_witnesses(problem, witness, reference, outcome):
    assert check_witness(problem, witness, reference) is outcome


def shows_lower(problem, witness, reference, center=None, unknowns=(), rows=()):
    box = Box(tuple(map(F, center or witness)), RADIUS, unknowns, rows)
    try:
        check_lower_point(problem, tuple(map(F, witness)), tuple(map(F, reference)), box)
    except Refused:
        return False
    return True


def test_a_false_box_around_a_witness_is_refused():
    slope, line = problem_of("x"), problem_of("x", ["y - 1"])
    assert shows_lower(slope, (0, 0), (1, 0))
    assert not shows_lower(slope, (0, 0), (0, 1))
    assert not shows_lower(slope, (0, 0), (1, 0, 0))
    assert not shows_lower(slope, (0, 0), (1, 0), center=(-F(1, 10**19), 0))
    assert not shows_lower(slope, (1, 0), (2, 0), center=(-1, 0))
    assert shows_lower(line, (0, 1), (1, 1), unknowns=(1,), rows=(0,))
    assert not shows_lower(line, (0, 1 + 2 * RADIUS), (1, 1), unknowns=(1,), rows=(0,))
    assert not shows_lower(line, (0, 1), (1, 1), unknowns=(0,), rows=(0,))
    assert not shows_lower(line, (0, 0), (1, 1))
    two_rows = problem_of("x", ["y - 1"], ["y"])
    assert not shows_lower(two_rows, (0, -RADIUS * 2), (1, 1), unknowns=(1,), rows=(0,))
    assert not shows_lower(problem_of("y", ["x", "y - 1"]), (0, 0), (1, 1), None, (1,), (1,))
    assert shows_lower(problem_of("x", ["x", "y - 1"]), (0, 1), (1, 1), None, (1,), (1,))
    # The zero of the row is in the box, but it is no lower than the reference.
    assert not shows_lower(problem_of("x", ["x"]), (-RADIUS / 2, 0), (0, 0), None, (0,), (0,))
    # The slope at the center promises a zero that the curvature prevents.
    parabola = problem_of("x", [f"{2**100}*y^2 + y + 1/{2**101}"])
    assert not shows_lower(parabola, (0, 0), (1, 0), unknowns=(1,), rows=(0,))
