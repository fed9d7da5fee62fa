"""Programs on which an established solver stops short from the standard start."""

from degen.collection.models import Model, constructed, each
from degen.collection.suites.classical import program, system

FUZZED = "degen, found by its fuzzer"
POWERS = "; ".join(
    f"({each(f'x#^{k}', 4, ' + ')} - {sum(i**k for i in range(1, 5))}/{4**k})^2 = 0"
    for k in range(1, 5)
)

# fmt: off
ENTRIES = [
    system("vanderm1", 4, f"{POWERS}; x1 <= x2; x2 <= x3; x3 <= x4",
           "Each equation of a Vandermonde system is squared, so four equations have rank zero.",
           start="0, 1/4, 1/2, 3/4", at="1/4, 1/2, 3/4, 1", tags="critical"),
    program("hs26", 3, "(x1 - x2)^2 + (x2 - x3)^4", "(1 + x2^2)*x1 + x3^4 = 3",
            "The objective rises only to fourth order along the constraint, so the one multiplier "
            "is critical.", published=0, start="-2.6, 2, 2", at="1, 1, 1",
            tags="licq mfcq critical global"),
    program("hs33", 3, "x3 + (x1 - 1)*(x1 - 2)*(x1 - 3)",
            "x3^2 >= x1^2 + x2^2; x1^2 + x2^2 + x3^2 >= 4; x1 >= 0; x2 >= 0; 0 <= x3 <= 5",
            "From the start, no derivative ever moves x2 off its bound.", published=2**0.5 - 6,
            start="0, 0, 3", at="0, sqrt(2), sqrt(2)", tags="licq mfcq",
            traps=[("0, 0, 2", "KKT", "It is the minimiser in the plane x2 = 0.")]),
    program("hs61", 3, "4*x1^2 + 2*x2^2 + 2*x3^2 - 33*x1 + 16*x2 - 24*x3",
            "3*x1 - 2*x2^2 = 7; 4*x1 - x3^2 = 11",
            "At the start, the linearized equations contradict each other.", published=-143.646142,
            at="5.326770157, -2.118998639, 3.210464239", tags="licq mfcq global"),
    program("s316", 2, "(x1 - 20)^2 + (x2 + 20)^2", "x1^2/100 + x2^2/100 = 1",
            "The start is the centre of the circle, where the violation is stationary.",
            published=334.315, at="5*sqrt(2), -5*sqrt(2)", tags="licq mfcq global"),
    program("polak5", 3, "x3",
            "3*x1^2 + 50*(x1 - x2^4 - 1)^2 <= x3; 3*x1^2 + 50*(x1 - x2^4 + 1)^2 <= x3",
            "The larger of two functions is flat to seventh order along a curved valley.",
            published=50, start="0.1, 0.1, 0", at="0, 0, 50", tags="licq mfcq critical"),
    constructed("singular-line", "x y z", "0",
                "x + y + z = 3; x*y = 1; x^2 + y^2 + z^2 = 3 + (x - y)^2",
                "The start lies in the plane x = y, on which the Jacobian is singular.",
                start="-1, -1, 4", at="1, 1, 1", tags="critical"),
    Model("row-twice", "x1 x2 x3 x4", each("x#^2", 4, " + "),
          "x1 + 2*x2 + 3*x3 + x4 = 0; x1 + 2*x2 + 3*x3 + x4 <= 0", FUZZED,
          "One linear form is both an equation and an inequality, of rank one together.",
          start="0, 0, 0, 1", at="0, 0, 0, 0", tags="global"),
    Model("equation-twice", "x y", "(x - 1)^2 + (y - 2)^2", "x + y = 1; x + y = 1", FUZZED,
          "Two equations of rank one look like a square system, which leaves nothing to minimise.",
          start="3, 3", at="0, 1", tags="global"),
    Model("tiny-slope", "x", "(x/10^6)^2", "x/10^6 = 0", FUZZED,
          "The equation's slope is as small as a usual tolerance, so the start looks like a least "
          "violation.", start="10^6", at="0", tags="licq mfcq global"),
]
# fmt: on
