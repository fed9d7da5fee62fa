"""Vanishing, switching and cardinality constraints: products of which one factor has a choice.

The forms are those of Achtziger and Kanzow, of Mehlitz, and of Burdakov, Kanzow and Schwartz.
"""

from degen.collection.models import constructed, each


def at_most(count: int, n: int) -> str:
    """So many of the x may be nonzero; y# > 0 holds x# at 0."""
    return f"{each('x#*y# = 0; 0 <= y# <= 1', n)}; {each('y#', n, ' + ')} >= {n - count}"


BOTH_VANISH = "Both factors vanish, and so does the product's gradient."

# fmt: off
ENTRIES = [
    constructed("vanishing-corner", "x y", "(x - 1)^2 + (y - 1/2)^2", "x >= 0; x*y <= 0",
                "The vanishing constraint y <= 0 leaves a quadrant with a ray attached.",
                start="0.1, 0.1", at="1, 0", tags="licq mfcq global",
                traps=[("0, 0", "Fritz John", BOTH_VANISH)]),
    constructed("vanishing-island", "a b", "3*a + 2*b",
                "a >= 0; b >= 0; a*(4 - a - b) <= 0; b*(3 - a - b) <= 0",
                "Both vanishing constraints are gone at the solution, which is an isolated "
                "feasible point.", start="2, 3", at="0, 0", tags="global",
                traps=[("0, 4", "Fritz John", "The first limit sets in here, and b can still "
                        "fall.")]),
    constructed("vanishing-apex", "x y z", "x + y^2 - 2*z", "x >= 0; x*y <= 0; z <= x; z <= y",
                "Both factors of a vanishing constraint are 0, and no multipliers exist.",
                start="1, 1, 1", at="0, 0, 0", tags="no-multipliers global"),
    constructed("vanishing-short-bar", "long short strain", "long + 3*short/2",
                "(long + 2*short)*strain = 1; long*(strain - 1) <= 0; short*(2*strain - 1) <= 0;"
                "long >= 0; short >= 0",
                "The lightest truss lacks a bar whose vanishing constraint on stress it would "
                "break.", start="1, 0.5, 0.5", at="1, 0, 1"),
    constructed("vanishing-minimum-load", "p q", "p^2 + 2*q^2",
                "p + q = 3; p*(2 - p) <= 0; q*(2 - q) <= 0; p >= 0; q >= 0",
                "Vanishing constraints keep each of two generators off or above its least load.",
                start="1.8, 1.2", at="3, 0", tags="global"),
    constructed("vanishing-wall", "x y", "(x - 1/4)^2 + (y - 1/2)^2", "y >= 0; y*(1 - x^2) <= 0",
                "A curved vanishing constraint leaves only the floor between two walls.",
                start="1.5, 0.2", at="1/4, 0",
                traps=[("1, 0", "Fritz John", "At the foot of the wall, both factors vanish.")]),
    constructed("switching-corner", "x y", "(x - 1)^2 + (y + 2)^2", "x*y = 0",
                "A switching constraint has no signs, so each branch passes through the corner.",
                start="0.1, -0.1", at="0, -2", tags="licq mfcq global",
                traps=[("0, 0", "Fritz John", BOTH_VANISH)]),
    constructed("switching-controls", "u1 u2 v1 v2",
                "(u1 + u2 - 2)^2 + (v1 + v2 - 1)^2 + u1^2 + 2*u2^2 + v1^2 + v2^2",
                "u1*v1 = 0; u2*v2 = 0",
                "A switching constraint lets one of two controls act at each of two times.",
                start="1, 1, 1, 1", at="1, 0, 0, 1/2", tags="licq mfcq global",
                traps=[("1, 0, 0, 0", "Fritz John", "Neither control acts at the second time.")]),
    constructed("switching-apex", "x y z", "x^2 + y^2 - z", "x*y = 0; z <= x; z <= y",
                "Both factors of a switching constraint are 0, and no multipliers exist.",
                start="1, 2, 1", at="0, 0, 0", tags="no-multipliers global"),
    constructed("switching-curves", "x y", "(x - 1)^2 + (y - 2)^2", "(y - x^2)*(y - 1) = 0",
                "A switching constraint joins a line and a parabola.", start="0.5, 0.8",
                at="(1 + sqrt(3))/2, 1 + sqrt(3)/2", tags="licq mfcq",
                traps=[("1, 1", "Fritz John", "It is the minimiser on the line, where the parabola "
                        "crosses.")]),
    constructed("switching-or", "x y s t", "(x - 1)^2 + (y - 2)^2 + s^2 + t^2",
                "(x - s)*(y - t) = 0; s <= 0; t <= 0",
                "A switching constraint with slacks says x <= 0 or y <= 0; t <= 0 is weakly "
                "active.", start="1, 1, -1, -1", at="0, 2, 0, 0", tags="licq mfcq weak global",
                traps=[("0, 0, 0, 0", "Fritz John", "Both alternatives hold with equality.")]),
    constructed("cardinality-nearest", "x1 x2 x3 y1 y2 y3", "(x1 - 3)^2 + (x2 - 2)^2 + (x3 - 1)^2",
                at_most(1, 3), "The nearest point under a cardinality constraint of one; each "
                "choice of a coordinate is a local solution.", start="1, 1, 1, 0.7, 0.7, 0.7",
                at="3, 0, 0, 0, 1, 1", tags="critical global",
                traps=[("0, 0, 0, 0, 1, 1", "Fritz John", "x1 is released, but still 0.")]),
    constructed("cardinality-portfolio", "x1 x2 x3 y1 y2 y3", "x1^2 + 2*x2^2 + 3*x3^2",
                f"x1 + x2 + x3 = 1; {each('x# >= 0', 3)}; {at_most(2, 3)}",
                "The least variance under a cardinality constraint of two assets; with signs, "
                "the products are pairs.", start="0.3, 0.3, 0.4, 0.4, 0.4, 0.4",
                at="2/3, 1/3, 0, 0, 0, 1", tags="mpcc S critical global"),
    constructed("cardinality-regression", "x1 x2 x3 y1 y2 y3",
                "(x1 + x3 - 1)^2 + (x2 + x3 - 1)^2 + x3^2/4", at_most(2, 3),
                "Under a cardinality constraint of two, the best single regressor is not in the "
                "best fit.", start="0, 0, 1, 0.5, 0.5, 0", at="1, 1, 0, 0, 0, 1",
                tags="critical global"),
    constructed("cardinality-disc", "x1 x2 y1 y2", "x1 + 5*x2",
                f"(x1 - 1)^2 + (x2 - 2)^2 <= 4; {at_most(1, 2)}",
                "A cardinality constraint leaves a chord of a disc and the point where it touches "
                "an axis. No multipliers exist at that point.", start="1, 1, 0.5, 0.5",
                at="1, 0, 0, 1", tags="no-multipliers"),
    constructed("cardinality-product", "x y z", "(x - 1)^2 + (y - 2)^2 + (z - 3)^2", "x*y*z = 0",
                "A cardinality constraint of two in three is one product, without a gradient on "
                "the axes.", start="0.1, 0.1, 2", at="0, 2, 3", tags="licq mfcq global",
                traps=[("0, 0, 3", "Fritz John", "It is the best point with one nonzero entry.")]),
    constructed("cardinality-spare", "x1 x2 x3 y1 y2 y3", "(x1 - 1)^2 + x2^2 + x3^2", at_most(2, 3),
                "The cardinality constraint has room to spare, so y is not unique.",
                start="1, 1, 1, 0.5, 0.5, 0.5", at="1, 0, 0, 0, 3/4, 3/4",
                tags="critical not-isolated global"),
]
# fmt: on
