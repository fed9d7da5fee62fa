"""Problems of Hock and Schittkowski, of Schittkowski and of CUTEst that are degenerate."""

from typing import Any

from degen.collection.models import Model, each, names

_SOURCES = {
    "hs": "Hock, Schittkowski, Test examples for nonlinear programming codes (1981), problem",
    "s": "Schittkowski, More test examples for nonlinear programming codes (1987), problem",
}


def program(name: str, n: int, minimize: str, subject_to: str, why: str, **rest: Any) -> Model:
    book = name.rstrip("0123456789")
    source = f"Gould, Orban, Toint, CUTEst, {name.upper()}"
    if book in _SOURCES:
        source = f"{_SOURCES[book]} {name.removeprefix(book)}"
    return Model(name, names("x", n), minimize, subject_to, source, why, **rest)


def system(name: str, n: int, equations: str, why: str, **rest: Any) -> Model:
    return program(name, n, "0", equations, why, published=0, **rest)


CUSP = "x2 <= (1 - x1)^3; x1 >= 0; x2 >= 0"
EIGENPAIR = "x2^2 + x3^2 = 1; x1*x2 = x2; x1*x3 = 2*x3;" + each("-1 <= x# <= 1", 3)
WEIGHTED = f"({each('#*x#', 10, ' + ')} - 55)"
POLE = "10*x1/(x1 + 0.1)"

# fmt: off
ENTRIES = [
    program("hs13", 2, "(x1 - 2)^2 + x2^2", CUSP, "The solution is the tip of a cusp.",
            published=1, start="-2, -2", at="1, 0", tags="no-multipliers"),
    program("hs17", 2, "100*(x2 - x1^2)^2 + (1 - x1)^2",
            "x1 <= x2^2; x2 <= x1^2; -0.5 <= x1 <= 0.5; x2 <= 1",
            "Two parabolas cross at the origin, where x2 <= x1^2 is weakly active.", published=1,
            start="-2, 1", at="0, 0", tags="licq mfcq weak"),
    program("hs30", 3, "x1^2 + x2^2 + x3^2",
            "x1^2 + x2^2 >= 1; 1 <= x1 <= 10; -10 <= x2 <= 10; -10 <= x3 <= 10",
            "A bound is tangent to the cylinder.", published=1, start="1, 1, 1", at="1, 0, 0",
            tags="mfcq critical global"),
    program("hs32", 3, "(x1 + 3*x2 + x3)^2 + 4*(x1 - x2)^2",
            "x1 + x2 + x3 = 1; 6*x2 + 4*x3 - x1^3 >= 3;" + each("x# >= 0", 3),
            "At a corner of the simplex, x1 >= 0 is weakly active.", published=1,
            start="0.1, 0.7, 0.2", at="0, 0, 1", tags="licq mfcq weak global"),
    program("hs55", 6, "x1 + 2*x2 + 4*x5 + exp(x1*x4)",
            "x1 + 2*x2 + 5*x5 = 6; x1 + x2 + x3 = 3; x4 + x5 + x6 = 2; x1 + x4 = 1; x2 + x5 = 2;"
            "x3 + x6 = 2; x1 <= 1; x4 <= 1;" + each("x# >= 0", 6),
            "One of six linear equations follows from the others; with two bounds they have rank "
            "six.", published=19 / 3, start="1, 2, 0, 0, 0, 2", at="0, 4/3, 5/3, 1, 2/3, 1/3"),
    program("s221", 2, "-x1", CUSP, "A linear objective at the tip of a cusp.",
            published=-1, start="0.25, 0.25", at="1, 0", tags="no-multipliers"),
    program("bt8", 5, "x1^2 + x2^2 + x3^2", "x1 + x2^2 - x4^2 = 1; x1^2 + x2^2 - x5^2 = 1",
            "Two squared slacks vanish, and the gradients are parallel.",
            published=1, start="1, 1, 1, 0, 0", at="1, 0, 0, 0, 0", tags="critical not-isolated"),
    program("bt13", 5, "x5", "x1^2 + (x1 - 2*x2)^2 + (x2 - 3*x3)^2 + (x3 - 4*x4)^2 = x5^2; x5 >= 0",
            "The solution is the apex of a cone.", published=0, start="1, 2, 3, 3, 228",
            at="0, 0, 0, 0, 0", tags="critical global"),
    program("eigmaxa", 3, "-x1", EIGENPAIR,
            "A bound stops the eigenvalue at 1, and five active rows have rank three.",
            published=-1, start="1, sqrt(1/2), sqrt(1/2)", at="1, 1, 0", tags="global"),
    program("eigmina", 3, "x1", EIGENPAIR,
            "The bounds admit one eigenvalue, so the objective has no say; the active rows have "
            "rank three.", published=1, start="1, sqrt(1/2), sqrt(1/2)", at="1, 1, 0"),
    program("flt", 2, "(x2 - 1)^2", "x1^2 = 0; x1^3 = 0", "Both gradients vanish.", published=0,
            start="1, 0", at="0, 1", tags="critical global"),
    program("hs35mod", 3, "9 - 8*x1 - 6*x2 - 4*x3 + 2*x1^2 + 2*x2^2 + x3^2 + 2*x1*x2 + 2*x1*x3",
            "x2 = 0.5; x1 + x2 + 2*x3 <= 3; x1 >= 0; x3 >= 0",
            "With x2 fixed, the free minimiser lies on the limit: x1 + x2 + 2*x3 <= 3 is weakly "
            "active.", published=0.25, start="0.5, 0.5, 0.5", at="3/2, 1/2, 1/2",
            tags="licq mfcq weak global"),
    program("hatfldh", 4, "-x1*x3 - x2*x4",
            "2.5 <= x1 + x2 <= 7.5; 2.5 <= x1 + x3 <= 7.5; 2.5 <= x1 + x4 <= 7.5;"
            "2 <= x2 + x3 <= 7; 2 <= x2 + x4 <= 7; 1.5 <= x3 + x4 <= 6.5; x1 + x2 + x3 + x4 >= 5;"
            + each("0 <= x# <= 5", 4),
            "A bilinear objective at a vertex of rank four, where one limit on x2 + x3 has a "
            "zero multiplier.", published=-24.5, start="1, 5, 5, 1", at="4, 7/2, 7/2, 3",
            tags="licq mfcq weak"),
    program("lsnnodoc", 5, "x2*exp(x1 + x3) + x3^2*x4^2 + (x3 - x5)^2",
            "x1 + x2 = 10; x4 = x1 + x3; x3 + x5 = x2; x4 + x5 = 10; 2 <= x1 <= 4; 6 <= x2 <= 8;"
            "0 <= x3 <= 5", "A network has a balance at every node.",
            published=123.11244879, start="4, 6, 2, 6, 4", at="2, 8, 0, 2, 8"),
    program("minmaxrb", 3, "x3", "-x3 <= 10*(x2 - x1^2) <= x3; -x3 <= 1 - x1 <= x3",
            "Both of Rosenbrock's residuals vanish, so four constraints meet in three variables.",
            published=0, start="-1.2, 1, 1", at="1, 1, 0", tags="mfcq critical global"),
    program("minperm", 5, "x1",
            "x1 = x3*x4 + x2*x5; x2 + x3 = 1; x2 + x4 = 1; x3 + x5 = 1; x4 + x5 = 1; x1 >= 0;"
            "0 <= x2 <= 1; 0 <= x3 <= 1; 0 <= x4 <= 1; 0 <= x5 <= 1",
            "The row and column sums of a matrix are dependent.", published=0.5,
            at="1/2, 1/2, 1/2, 1/2, 1/2"),
    program("polak4", 3, "x3", "2*x1^2 + 2*x2^2 - x1 - 1 <= x3; 0.01*(x1^2 + x2^2 - 1) <= x3;"
            "100000*((x1 - 2)^2 - 1) + x2^2 <= x3",
            "Three gradients of very different lengths lie in a plane.", published=0,
            start="0.9, 0.1, 0", at="1, 0, 0", tags="mfcq global"),
    program("sosqp1", 20, " + ".join(f"x{i}*x{i + 1}" for i in range(1, 20, 2)),
            "".join(f"x{i} - x{i + 1} = 1;" for i in range(1, 20, 2))
            + each("x#", 20, " + ") + " = 10;" + each("-1 <= x# <= 1", 20),
            "Bounds and equations leave one feasible point.", published=0,
            at="1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0"),
    program("womflet", 3, "x3",
            f"(x1 + {POLE})/2 + x2^2 <= x3; (-x1 + {POLE})/2 + x2^2 <= x3;"
            f"-(x1 + {POLE})/2 - x2^2 <= x3",
            "Three gradients lie in a plane.", published=0, start="3, 1, 7.5", at="0, 0, 0",
            tags="mfcq critical"),
    system("bealene", 2, "x1*(1 - x2) = 1.5; x1*(1 - x2^2) = 2.25; x1*(1 - x2^3) = 2.625",
           "Three equations of a geometric series have rank two.", start="1, 1", at="3, 1/2"),
    system("brownbsne", 2, "x1 = 1e6; x2 = 2e-6; x1*x2 = 2",
           "A surplus equation, in variables twelve orders apart.", start="1, 1",
           at="10^6, 2/10^6"),
    system("denschnbne", 2, "x1 = 2; (x1 - 2)*x2 = 0; x2 = -1",
           "Of three equations of rank two, the middle one is a multiple of the first.",
           start="1, 1", at="2, -1"),
    system("eggcratene", 2, "x1 = 0; x2 = 0; 5*sin(x1) = 0; 5*sin(x2) = 0",
           "Four equations have rank two, since each sine repeats its variable to first order.",
           start="1, 2", at="0, 0"),
    system("eigena", 6,
           "x1*x2^2 + x4*x3^2 = 1; x2^2 + x3^2 = 1; x1*x2*x5 + x4*x3*x6 = 0; x2*x5 + x3*x6 = 0;"
           "x1*x5^2 + x4*x6^2 = 2; x5^2 + x6^2 = 1;" + each("x# >= 0", 6),
           "The equations fix two variables at their bounds.", start="1, 1, 0, 1, 0, 1",
           at="1, 1, 0, 2, 0, 1", tags="mpcc S"),
    system("engval2ne", 3,
           "x1^2 + x2^2 + x3^2 = 1; x1^2 + x2^2 + (x3 - 2)^2 = 1; x1 + x2 + x3 = 1;"
           "x1 + x2 - x3 = -1; x1^3 + 3*x2^2 + (5*x3 - x1 + 1)^2 = 36",
           "Five equations have rank three.", start="1, 2, 0", at="0, 0, 1"),
    system("liarwhdne", 10, each("2*(x#^2 - x1) = 0; x# = 1", 10),
           "Each of ten variables is fixed twice, so 20 equations have rank ten.",
           start="4" + ", 4" * 9, at="1, 1, 1, 1, 1, 1, 1, 1, 1, 1"),
    system("powellsq", 2, f"x1^2 = 0; {POLE} + 2*x2^2 = 0", "The Jacobian is singular at the root.",
           start="3, 1", at="0, 0", tags="critical"),
    system("price4ne", 2, "2*x1^3*x2 = x2^3; 6*x1 + x2 = x2^2",
           "One gradient vanishes at the root.", start="1, 5", at="0, 0", tags="critical"),
    system("vardimne", 10, each("x# = 1", 10) + f"; {WEIGHTED} = 0; {WEIGHTED}^2 = 0",
           "One surplus equation is linear, and one is its square.",
           start=each("1 - #/10", 10, ", "), at="1, 1, 1, 1, 1, 1, 1, 1, 1, 1"),
    system("exp2ne", 2, each("exp(-#*x1/10) - 5*exp(-#*x2/10) = exp(-#/10) - 5*exp(-#)", 9),
           "Two exponentials fit nine exact samples, so nine equations have rank two.",
           start="1, 5", at="1, 10"),
    system("denschndne", 3, "x1^2 + x2^3 = x3^4; 2*x1*x2*x3 = 0; 2*x1*x2 - 3*x2*x3 + x1*x3 = 0",
           "The whole Jacobian vanishes at the root.", start="10, 10, 10", at="0, 0, 0",
           tags="critical"),
]
# fmt: on
