"""Infeasible problems, unbounded ones, and those whose infimum is not attained."""

from degen.collection.unsolvable import Certified

# fmt: off
ENTRIES = [
    Certified(
        "burkehan", "a square plus one must be negative",
        "x", (10,), g=("x^2 + 1", "x"), weights=("1", "0"), positive="x^2 + 1",
        source="Burke and Han, A robust sequential quadratic programming method; "
        "CUTEst's BURKEHAN",
    ),
    Certified(
        "parted-halfplanes", "two parallel half-planes face away from each other",
        "x^2 + y^2", (3, -1), g=("x + y - 1", "2 - x - y"),
        weights=("1", "1"), positive="1",
    ),
    Certified(
        "empty-triangle", "any two of three half-planes meet, and all three do not",
        "x + 2*y", (1, 1), g=("-x", "-y", "x + y + 1"),
        weights=("1", "1", "1"), positive="1",
    ),
    Certified(
        "parted-discs", "two unit discs have centres 4 apart",
        "y", (1, 2), g=("(x - 2)^2 + y^2 - 1", "(x + 2)^2 + y^2 - 1"),
        weights=("1", "1"), positive="2*x^2 + 2*y^2 + 6",
    ),
    Certified(
        "line-past-circle", "a line passes a circle",
        "x - y", (2, 0), h=("x^2 + y^2 - 1", "y - 2"),
        weights=("1", "-y - 2"), positive="x^2 + 3",
    ),
    Certified(
        "sphere-outside-box", "a bound keeps x off the unit sphere",
        "y + z", (3, 1, 1), h=("x^2 + y^2 + z^2 - 1",), g=("2 - x",),
        weights=("1", "4"), positive="(x - 2)^2 + y^2 + z^2 + 3",
    ),
    Certified(
        "imaginary-root", "the least violation is where the gradient vanishes",
        "x + y^2", (1, 1), h=("x^2 + y^2 + 1",),
        weights=("1",), positive="x^2 + y^2 + 1",
    ),
    Certified(
        "positive-pair", "both sides of a complementarity pair must be at least 1",
        "x + y", (2, 3), g=("1 - x", "1 - y", "x*y", "(x - y)^2 - 1"),
        weights=("2", "2", "4", "1"), positive="(x + y - 1)^2 + 2",
    ),
    Certified(
        "copies-disagree", "one equation is written twice, with different right sides",
        "x^2 + y^2", (1, 2), h=("x + y - 1", "2*x + 2*y - 3"),
        weights=("2", "-1"), positive="1",
    ),
    Certified(
        "leaking-cycle", "the balances of a closed cycle do not add up to 0",
        "x^2 + y^2 + z^2", (1, 2, 3), h=("x - y - 1", "y - z - 1", "z - x + 1"),
        weights=("-1", "-1", "-1"), positive="1",
    ),
    Certified(
        "three-lines", "three equations in two variables disagree",
        "x*y", (0, 0), h=("x - 1", "y - 1", "x + y - 3"),
        weights=("1", "1", "-1"), positive="1",
    ),
    Certified(
        "concentric-circles", "two equations have parallel gradients everywhere, and disagree",
        "x + y", (2, 1), h=("x^2 + y^2 - 1", "x^2 + y^2 - 4"),
        weights=("1", "-1"), positive="3",
    ),
    Certified(
        "narrow-gap", "an equation and an inequality miss each other by 0.01",
        "x^2 + y^2", (2, 2), h=("x - y",), g=("y - x + 1/100",),
        weights=("1", "1"), positive="1/100",
    ),
    Certified(
        "hyperbola-asymptote", "weakly infeasible: a hyperbola never meets its asymptote",
        "x^2", (1, 1), h=("x*y - 1", "x"), weights=("-1", "y"), positive="1",
    ),
    Certified(
        "negative-exponential", "weakly infeasible: an exponential only tends to 0",
        "y^2", (0, 1), g=("exp(x)",), weights=("1",), positive="exp(x)",
    ),
    Certified(
        "under-the-bell", "weakly infeasible: a bell curve stays above its axis",
        "y", (1, 1), g=("1/(1 + x^2) - y", "y"),
        weights=("1", "1"), positive="1/(1 + x^2)",
    ),
    Certified(
        "free-slope", "a linear objective has no constraints",
        "x - y", (0, 0), curve=("-t", "t"),
    ),
    Certified(
        "open-wedge", "a linear program falls along an edge",
        "-x - y", (1, 1), g=("-x", "-y", "x - y - 1"),
        curve=("t", "t"),
    ),
    Certified(
        "tilted-gutter", "a convex quadratic falls along its kernel",
        "(x - y)^2 - x - y", (1, 0), curve=("t", "t"),
    ),
    Certified(
        "repeated-line", "it falls along a line that is given twice",
        "x + y", (1, 2), h=("x - y", "3*y - 3*x"),
        curve=("-t", "-t"),
    ),
    Certified(
        "concave-ray", "the curvature is negative along the feasible line",
        "x^2 - 2*y^2", (1, 2), h=("x - y - 1",),
        curve=("t + 1", "t"),
    ),
    Certified(
        "open-branch", "one branch of a complementarity pair has no end",
        "x - y", (1, 2), g=("-x", "-y", "x*y"),
        curve=("0", "t"),
    ),
    Certified(
        "along-a-parabola", "it falls along a curve, and along no feasible ray",
        "-x", (1, 2), g=("x^2 - y",), curve=("t", "t^2"),
    ),
    Certified(
        "along-a-hyperbola", "it falls while the curve flattens against its asymptote",
        "-x", (2, 1), h=("x*y - 1",), g=("-y",),
        curve=("t", "1/t"),
    ),
    Certified(
        "bent-gutter", "it falls along a curved valley, and rises along every ray",
        "(y - x^2)^2 - x", (0, 1), curve=("t", "t^2"),
    ),
    Certified(
        "slow-logarithm", "the slope tends to 0, and the objective still has no bound",
        "-log(x)", (2,), g=("1 - x",), curve=("1 + t",),
    ),
    Certified(
        "pole-at-a-bound", "the objective has a pole on its bound",
        "-1/x", (1,), g=("-x",), curve=("1/t",),
    ),
    Certified(
        "logarithmic-well", "the objective has a pole inside the feasible set",
        "log(x^2 + y^2)", (1, 2), curve=("1/t", "0"),
    ),
    Certified(
        "fading-exponential", "the objective is above 0, and tends to it",
        "exp(x) + y^2", (1, 1), curve=("-t", "0"), infimum=0, positive="exp(x) + y^2",
    ),
    Certified(
        "above-an-exponential", "y is above 0, and tends to it",
        "y", (0, 2), g=("exp(-x) - y",), curve=("t", "exp(-t)"), infimum=0,
        weights=("1",), positive="exp(-x)",
    ),
    Certified(
        "toward-an-asymptote", "x^2 is above 0 on a hyperbola, and tends to it",
        "x^2", (1, 1), h=("x*y - 1",), curve=("1/t", "t"), infimum=0,
        weights=("x*y - 1",), positive="x^2 + (x*y - 1)^2",
    ),
    Certified(
        "two-squares", "two squares never vanish together, and both tend to 0",
        "x^2 + (x*y - 1)^2", (1, 2), curve=("1/t", "t"), infimum=0, positive="x^2 + (x*y - 1)^2",
    ),
    Certified(
        "separable-logistic", "a logistic loss on separable data is above 0, and tends to it",
        "log(1 + exp(-x)) + log(1 + exp(-2*x))", (0,),
        curve=("t",), infimum=0, positive="log(1 + exp(-x)) + log(1 + exp(-2*x))",
    ),
]
# fmt: on
