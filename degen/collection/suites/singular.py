"""Systems of equations with an isolated root at which the Jacobian is singular."""

from typing import Any

from degen.collection.models import CONSTRUCTED, Model, each, names

ALGORITHM_931 = (
    "Hao, Sommese, Zeng, Algorithm 931: An algorithm and software for computing multiplicity "
    "structures at zeros of nonlinear systems, test suite"
)
GRIEWANK = "Griewank, Osborne, Analysis of Newton's method at irregular singularities (1983)"
DAYTON = "Dayton, Zeng, Computing the multiplicity structure in solving polynomial systems (2005)"


def root(
    name: str, variables: str, equations: str, multiplicity: int, why: str,
    source: str = CONSTRUCTED, **rest: Any,
) -> Model:  # fmt: skip
    """The root is the origin unless ``at`` says otherwise; the starts are ours."""
    rest.setdefault("at", ", ".join("0" * len(variables.split())))
    return Model(
        name, variables, "0", equations, source, why, multiplicity=multiplicity, radius=1.0, **rest
    )


SUM = each("x#", 5, " + ")

# fmt: off
ENTRIES = [
    root("cmbs1", "x y z", "x^3 = y*z; y^3 = x*z; z^3 = x*y", 11,
         "The Jacobian has rank zero, and the terms of second order vanish on the three axes.",
         ALGORITHM_931, start="0.3, 0.2, 0.1", tags="critical"),
    root("cmbs2", "x y z", "(x - y)^3 = z^2; (z - x)^3 = y^2; (y - z)^3 = x^2", 8,
         "The Jacobian has rank zero, and the terms of second order already isolate the root.",
         ALGORITHM_931, start="0.3, 0.2, 0.1", tags="critical"),
    root("mth191", "x y z", "x^3 + y^2 + z^2 = 1; x^2 + y^3 + z^2 = 1; x^2 + y^2 + z^3 = 1", 4,
         "Three surfaces have one tangent plane, so the Jacobian has rank one.", ALGORITHM_931,
         start="0.2, 1.3, 0.1", at="0, 1, 0", tags="critical"),
    root("decker2", "x y", "x + y^3 = 0; x^2*y = y^4", 4,
         "The Jacobian has rank one, and along the first curve the second equation is of fourth "
         "order.", ALGORITHM_931, start="0.1, 0.5", tags="critical"),
    root("dz1", names("x", 4), "x1^4 = x2*x3*x4; x2^4 = x1*x3*x4; x3^4 = x1*x2*x4; x4^4 = x1*x2*x3",
         131, "All first and second derivatives vanish, at a root of multiplicity 131.",
         ALGORITHM_931, start="0.4, 0.3, 0.2, 0.1", tags="critical"),
    root("dz2", "x y z", "x^4 = 0; x^2*y + y^4 = 0; z + z^2 = 7*x^3 + 8*x^2", 16,
         "The Jacobian has rank one, and a residual of 1e-16 leaves x about 1e-4 off.",
         ALGORITHM_931, start="0.2, 0.3, -1.2", at="0, 0, -1", tags="critical"),
    root("ojika2", "x y z", "x^2 + y + z = 1; x + y^2 + z = 1; x + y + z^2 = 1", 2,
         "The normals of three parabolic cylinders lie in one plane, so the Jacobian has rank two.",
         ALGORITHM_931, start="0.1, -0.1, 1.2", at="0, 0, 1", tags="critical"),
    root("ojika3", "x y z",
         "x + y + z = 1; 2*x^3 + 5*y^2 - 10*z + 5*z^3 + 5 = 0; 2*x + 2*y + z^2 = 1", 4,
         "The first and the last gradient are parallel, at a root of multiplicity 4.",
         ALGORITHM_931, start="0.2, 0.1, 1.3", at="0, 0, 1", tags="critical"),
    root("kss5", names("x", 5), each(f"x#^2 - 2*x# + {SUM} = 4", 5), 16,
         "Five equations have rank one, at a root where their terms cancel.", ALGORITHM_931,
         start="1.1, 1.2, 0.9, 1.3, 0.8", at="1, 1, 1, 1, 1", tags="critical"),
    root("cyclic-cubic", names("x", 4), "x1^3 = x2*x3; x2^3 = x3*x4; x3^3 = x4*x1; x4^3 = x1*x2",
         30, "The Jacobian has rank zero, and the terms of second order vanish on two planes.",
         ALGORITHM_931, start="0.4, 0.3, 0.2, 0.1", tags="critical"),
    root("griewank-osborne", "x y", "29/16*x^3 = 2*x*y; y = x^2", 3,
         "The singularity is irregular: Newton's method is driven away from the root.", GRIEWANK,
         start="0.1, 0.1", tags="critical"),
    root("dayton-zeng", "x y", "x - y + x^2 = 0; x - y + y^2 = 0", 3,
         "Two parabolas have the same tangent and the same curvature.", DAYTON, start="0.3, 0.1",
         tags="critical"),
    root("kissing-circles", "x y", "x^2 + y^2 = 1; (x - 3)^2 + y^2 = 4", 2,
         "Two circles touch from outside, so a slight change leaves no root.", start="1.5, 1",
         at="1, 0", tags="critical"),
    root("osculating-circle", "x y", "y = x^2/2; x^2 + (y - 1)^2 = 1", 4,
         "A parabola meets its circle of curvature at the vertex.", start="1, 1", tags="critical"),
    root("expanded-cube", "x", "x^3 - 6*x^2 + 12*x = 8", 3,
         "A cube is multiplied out, so rounding hides the root within about 1e-5.", start="3",
         at="2", tags="critical"),
    root("pitchfork", "x y", "2*x - y = x + x^3; 2*y - x = y + y^3", 3,
         "A buckling spring is at its critical load, where three equilibria merge.",
         start="0.5, 0.3", tags="critical"),
    root("defective-eigenpair", "v1 v2 v3 t",
         "2*v1 + v2 = t*v1; 2*v2 + v3 = t*v2; 2*v3 = t*v3; v1 = 1", 3,
         "The eigenvalue of a Jordan block of order three.", start="1, 0.3, 0.2, 2.5",
         at="1, 0, 0, 2", tags="critical"),
    root("straight-arm", "a b", "2*cos(a) + cos(a + b) = 3; 2*sin(a) + sin(a + b) = 0", 2,
         "An arm of two links reaches for the rim of its workspace.", start="0.3, 0.5",
         tags="critical"),
    root("voltage-collapse", "e f", "f = -1/2; e - e^2 - f^2 = 0", 2,
         "A line carries its greatest power, where the high and the low voltage merge.",
         start="1, 0", at="1/2, -1/2", tags="critical"),
    root("critical-isotherm", "v p", "(p + 3/v^2)*(3*v - 1) = 8; p = 1", 3,
         "The volume of a van der Waals gas at its critical temperature and pressure.",
         start="2, 0.8", at="1, 1", tags="critical"),
    root("exponential-contact", "x y", "y = exp(x) - 1 - x; y = x^2/2", 3,
         "The exponential meets its Taylor polynomial, and the terms cancel.", start="1, 0",
         tags="critical"),
    root("sine-contact", "x y", "y = sin(x); y = x - x^3/6", 5,
         "The sine meets its cubic Taylor polynomial, at a root of multiplicity 5.", start="1, 0.5",
         tags="critical"),
    root("nested-squares", names("x", 4), "x1^2 = 0; x2^2 = x1; x3^2 = x2; x4^2 = x3", 16,
         "The Jacobian has rank three, yet a residual of 1e-16 leaves the last variable 0.1 off.",
         start="0.5, 0.5, 0.5, 0.5", tags="critical"),
]
# fmt: on
