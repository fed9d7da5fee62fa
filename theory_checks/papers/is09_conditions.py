"""Izmailov and Solodov (2009): second-order conditions and complementarity constraints."""

from __future__ import annotations

from typing import Any

import sympy
from hypothesis import strategies as st

import degen
from theory_checks.claim import Section, control
from theory_checks.expectations import Is
from theory_checks.hypotheses import cases

section = Section()
_SMALL = st.integers(-2, 2)


def _matrix(draw: st.DrawFn, rows: int, columns: int) -> sympy.Matrix:
    return sympy.Matrix(
        rows, columns, draw(st.lists(_SMALL, min_size=rows * columns, max_size=rows * columns))
    )


def _positive_form(draw: st.DrawFn, x: sympy.Matrix) -> Any:
    image = _matrix(draw, len(x), len(x)) * x
    return image.dot(image) + x.dot(x)


@st.composite
def _with_ssosc(draw: st.DrawFn) -> dict[str, Any]:
    """The Lagrangian is a positive form, less multiples of the squares of strongly active rows."""
    x = sympy.Matrix(sympy.symbols(f"x1:{draw(st.integers(2, 4))}"))
    y = draw(st.lists(st.integers(0, 2), min_size=2, max_size=3))
    linear = _matrix(draw, len(y), len(x)) * x
    g = [row + x.dot(_matrix(draw, len(x), len(x)) * x) for row in linear]
    lagrangian = _positive_form(draw, x) - sum(
        9 * mu * row**2 for mu, row in zip(y, linear, strict=True)
    )
    objective = lagrangian - sum(mu * formula for mu, formula in zip(y, g, strict=True))
    return {
        "f": str(sympy.expand(objective)),
        "g": [str(sympy.expand(c)) for c in g],
        "n": len(x),
        "y": y,
    }


def _at_origin(f: str, g: list[str], n: int) -> degen.Analysis:
    return degen.analyze(
        degen.Problem(f, (), g, variables=[f"x{i + 1}" for i in range(n)]), [0] * n
    )


_RALPH2 = {"f": "x1^2 + x2^2 - 4*x1*x2", "g": ["-x1", "-x2", "x1*x2"], "n": 2}

section.claim(
    "ssosc-excludes-criticality",
    "is09 section 2",
    "A multiplier that satisfies SSOSC is critical for no index set.",
)


@section.exact(
    control(
        "SOSC alone, at (0, 0, 6) in Example 3.5", cases(**_RALPH2, y=[0, 0, 6]), ssosc=Is(False)
    ),
    _with_ssosc(),
    ssosc=Is(True),
    critical=Is(False),
)
def _noncritical(f: str, g: list[str], n: int, y: list[int]) -> tuple[bool, bool]:
    """Analyse drawn problems that have SSOSC by construction."""
    analysis = _at_origin(f, g, n)
    return analysis.ssosc(y), analysis.critical.contains(y)


@st.composite
def _mpccs(draw: st.DrawFn) -> dict[str, Any]:
    """Pairs (x1 + a, x2 + b), ... with MPCC-LICQ, strong stationarity and MPCC-SOSC at 0."""
    pairs = draw(
        st.lists(st.sampled_from([(0, 0), (0, 1), (0, 3), (2, 0)]), min_size=1, max_size=2)
    )
    levels = [level for pair in pairs for level in pair]
    x = sympy.Matrix(sympy.symbols(f"x1:{len(levels) + 1}"))
    partners = [levels[i ^ 1] for i in range(len(levels))]
    nu = [
        0 if level else draw(st.integers(-3 if partner else 0, 3))
        for level, partner in zip(levels, partners, strict=True)
    ]
    sides = x + sympy.Matrix(levels)
    fixed = sum(5 * v**2 for v, partner in zip(x, partners, strict=True) if partner)
    product = sum(sides[i] * sides[i + 1] for i in range(0, len(x), 2))
    return {
        "f": str(sympy.expand(x.dot(sympy.Matrix(nu)) + _positive_form(draw, x) - fixed)),
        "g": [str(formula) for formula in (*-sides, product)],
        "n": len(x),
        "nu": nu,
        "partners": partners,
    }


section.claim(
    "mpcc-multiplier-ray",
    "is09 section 3",
    "Under MPCC-LICQ the multipliers form a ray, which starts where the product's multiplier is γ̄.",
)


@section.exact(control("γ̄ = 0", clipped=True), _mpccs(), matches=Is(True))
def _ray(
    f: str, g: list[str], n: int, nu: list[int], partners: list[int], clipped: bool = False
) -> bool:
    """The analysed multiplier set of drawn MPCCs, against the printed vertex and direction."""
    pairs = list(zip(nu, partners, strict=True))
    least = max(
        [0, *(sympy.Rational(-v, partner) for v, partner in pairs if partner and not clipped)]
    )
    multipliers = _at_origin(f, g, n).multipliers
    rays = [[entry / ray[-1] for entry in ray] for ray in multipliers.rays]
    vertex = (*(v + least * partner for v, partner in pairs), least)
    return multipliers.vertices == (vertex,) and rays == [[*partners, 1]]


section.claim(
    "mpcc-sosc-implies-sosc",
    "is09 section 3",
    "Under MPCC-SOSC, SOSC holds on the whole ray of multipliers.",
)


@section.exact(
    control("piecewise SOSC alone, in Example 3.5", cases(**_RALPH2)), _mpccs(), sosc=Is(True)
)
def _sosc_on_ray(f: str, g: list[str], n: int, **_: Any) -> bool:
    """SOSC at the origin of the ray and at two more points, on drawn MPCCs with MPCC-SOSC."""
    analysis = _at_origin(f, g, n)
    (vertex,), (ray,) = analysis.multipliers.vertices, analysis.multipliers.rays
    return all(
        analysis.sosc([v + t * r for v, r in zip(vertex, ray, strict=True)]) for t in (0, 1, 1000)
    )
