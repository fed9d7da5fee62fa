"""MPCCs whose solution is not strongly stationary, and so has no multipliers."""

from degen.collection.models import constructed

# fmt: off
ENTRIES = [
    constructed("shared-factor", "x y z", "y^2 + z^2 - x", "x ⊥ y; x ⊥ z; x <= y + z",
                "A variable is bounded by the sum of its two partners; two pairs are biactive.",
                start="1, 1, 2", at="0, 0, 0", tags="mpcc B no-multipliers global"),
    constructed("odd-cycle", "x y z", "(x - 1)^2 + (y - 2)^2 + (z - 3)^2",
                "x ⊥ y; y ⊥ z; z ⊥ x; x <= y + z; y <= z + x; z <= x + y",
                "The sides of a triangle exclude each other, so three pairs are biactive at the "
                "only feasible point.", start="1, 2, 2", at="0, 0, 0",
                tags="mpcc B no-multipliers global"),
    constructed("two-of-three", "x y z t", "x + y + z - 2*t",
                "x ⊥ y; y ⊥ z; z ⊥ x; t <= x + y; t <= y + z; t <= z + x",
                "A gain needs two of three variables that exclude each other; all eight branches "
                "rise, and the relaxed problem is unbounded.", start="1, 2, 1, 1", at="0, 0, 0, 0",
                tags="mpcc B no-multipliers global"),
    constructed("absolute-gap", "x p m t", "2*t - p - m", "x = p - m; p ⊥ m; -t <= x <= t",
                "The absolute value of x is written once by a pair and once by two inequalities, "
                "and the objective rewards the pair.", start="1, 2, 1, 3", at="0, 0, 0, 0",
                tags="mpcc B no-multipliers global"),
    constructed("full-battery", "charge discharge level", "discharge - charge + (level - 1)^2",
                "level = 1 + 0.9*charge - discharge/0.9; level <= 1; charge ⊥ discharge",
                "At a negative price, a full battery would gain by charging and discharging at "
                "once.", start="1, 1, 0.5", at="0, 0, 1", tags="mpcc B no-multipliers global"),
    constructed("one-way-valve", "flow gap", "gap - flow", "flow ⊥ gap; flow = 2*gap - gap^2",
                "A curve meets the pair's two rays in two points, and one is their corner.",
                start="0.5, 0.5", at="0, 0", tags="mpcc B no-multipliers global"),
    constructed("tangent-sides", "x y", "2*x^2 - y", "y - x^2 ⊥ y + x^2",
                "The two sides of a pair are tangent, so MPCC-LICQ fails with no further "
                "constraint.", start="1, 2", at="0, 0", tags="mpcc B no-multipliers"),
    constructed("ratio-ridge", "x y ratio", "-x", "x ⊥ y; x = ratio*y; 1 <= ratio <= 2",
                "The sides of a pair are in proportion, and the ratio is not unique.",
                start="1, 1, 1.5", at="0, 0, 3/2", tags="mpcc B no-multipliers not-isolated"),
    constructed("summed-products", "x1 x2 y1 y2", "(x1 - 1)^2 + (y2 - 1)^2",
                "x1 + x2 = y1 + y2; x1 - x2 = y1 - y2; x1*y1 + x2*y2 <= 0;"
                "x1 >= 0; x2 >= 0; y1 >= 0; y2 >= 0",
                "One inner product stands for both pairs, and two pairs are biactive.",
                start="1, 2, 2, 1", at="0, 0, 0, 0", tags="mpcc B no-multipliers"),
    constructed("flat-branches", "x y z", "x^3 + y^4 - z", "x ⊥ y; z <= x; z <= y",
                "The objective rises only to third order on one branch, and to fourth on the "
                "other.", start="1, 2, 1", at="0, 0, 0", tags="mpcc B no-multipliers"),
    constructed("cut-ray", "x y", "y - x", "x ⊥ y; x^2 <= y",
                "A parabola cuts off a ray that the linearization keeps, so the solution is only "
                "M-stationary.", start="1, 2", at="0, 0", tags="mpcc M no-multipliers"),
    constructed("cut-rays", "x y", "-x - y", "x ⊥ y; x^2 <= y; y^2 <= x",
                "Two parabolas cut off both rays, so the solution is only C-stationary.",
                start="0.5, 0.5", at="0, 0", tags="mpcc C no-multipliers"),
    constructed("wrong-signs", "x y z", "y - x + (z - 1)^2", "x ⊥ y; x^2 + y*z <= 0; z >= 1/2",
                "The pair's multipliers must have opposite signs, so the solution is only "
                "W-stationary.", start="1, 1, 2", at="0, 0, 1", tags="mpcc W no-multipliers"),
    constructed("geometric-mean", "x y z", "x + y - z", "x ⊥ y; z^2 <= x*y",
                "A mean of two complementary variables bounds a third; the solution is not even "
                "weakly stationary.", start="1, 2, 1", at="0, 0, 0", tags="mpcc no-multipliers"),
    constructed("pinched-pair", "x y", "x", "x^3 - y ⊥ y",
                "The two branches end in a cusp, where the solution is not even weakly stationary.",
                start="1, 0.5", at="0, 0", tags="mpcc no-multipliers"),
    constructed("squared-side", "x y", "(x - 1)^2 + y", "x^2 ⊥ y; y >= 1",
                "No pair is biactive, but the side that vanishes has no gradient.", start="2, 2",
                at="0, 1", tags="mpcc no-multipliers"),
]
# fmt: on
