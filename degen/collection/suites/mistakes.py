"""Small models of our own, each with one common way to make a model degenerate."""

from typing import Any

from degen.collection.models import Model, each


def mistake(name: str, variables: str, minimize: str, rows: str, why: str, **rest: Any) -> Model:
    return Model(name, variables, minimize, rows, "degen, a modelling mistake", why, **rest)


# fmt: off
ENTRIES = [
    mistake("redundant-balance", "top bottom x y",
            "(top - 5)^2 + 100*(x - 0.9)^2 + 100*(y - 0.1)^2",
            "top + bottom = 10; top*x + bottom*y = 5; top*(1 - x) + bottom*(1 - y) = 5",
            "The total balance is the sum of the components' balances.", start="3, 3, 0.6, 0.3",
            at="5, 5, 9/10, 1/10", tags="global"),
    mistake("zero-flow", "main bypass x z", "bypass + (main - 1)^2 + (x - 0.5)^2 + (z - 0.3)^2",
            "main + bypass = 1; bypass*z = bypass*x; bypass >= 0",
            "Without a flow, a component's balance only repeats the flow's bound.",
            start="0.5, 0.5, 0.2, 0.2", at="1, 0, 1/2, 3/10", tags="global"),
    mistake("orthogonality", "a b c d", "(a - 3)^2 + (b + 4)^2 + (c - 4)^2 + (d - 3)^2",
            "a^2 + c^2 = 1; a*b + c*d = 0; b*a + d*c = 0; b^2 + d^2 = 1",
            "Q'Q = I states each off-diagonal entry twice.", start="1, 0, 0, 1",
            at="3/5, -4/5, 4/5, 3/5", tags="global"),
    mistake("binary-product", "x z", "(x - 2)^2 + z", "z*(1 - z) = 0; x <= 3*z; 0 <= z <= 1",
            "z(1 - z) = 0 and the bounds on z have parallel gradients.", start="1, 0.7", at="2, 1",
            tags="mpcc S global"),
    mistake("squared-equation", "x y", "(x - 2)^2 + y^2", "(x + y - 1)^2 = 0",
            "Squaring an equation removes its gradient, and with it the multiplier.", start="3, 2",
            at="3/2, -1/2", tags="no-multipliers"),
    mistake("split-equation", "x y", "x + y", "x^2 + y^2 <= 2; x^2 + y^2 >= 2",
            "An equation is written as two inequalities.", start="0, -2", at="-1, -1",
            tags="global", traps=[("1, 1", "KKT", "It is the maximiser.")]),
    mistake("repeated-limit", "x y", "(x - 2)^2 + (y - 2)^2", "x + y <= 2; 1000*x + 1000*y <= 2000",
            "One limit is stated twice, in different units.", at="1, 1", tags="mfcq global"),
    mistake("squared-slack", "x y s t", "(x + 1)^2 + (y - 1)^2", "x = s^2; x + y - 1 = t^2",
            "The squared slack of a weakly active constraint has no curvature.", start="1, 1, 1, 1",
            at="0, 1, 0, 0", tags="licq mfcq critical global"),
    mistake("cone-apex", "x y t", "t + x/2", "x^2 + y^2 <= t^2; t >= 0",
            "A squared norm has no gradient at the apex of its cone.", start="1, 1, 2",
            at="0, 0, 0", tags="no-multipliers"),
    mistake("transportation", "a1 a2 a3 b1 b2 b3", "a1 + 2*a2 + 4*a3 + 3*b1 + 3*b2 + b3",
            "a1 + a2 + a3 = 3; b1 + b2 + b3 = 3; a1 + b1 = 1; a2 + b2 = 2; a3 + b3 = 3;"
            + each("a# >= 0; b# >= 0", 3),
            "Supplies and demands have the same sum, and so do a part of each.",
            at="1, 2, 0, 0, 0, 3", tags="global"),
    mistake("vanishing-bar", "area stress", "area + (stress - 2)^2",
            "area*(stress - 1) <= 0; area >= 0",
            "A limit on stress is multiplied by an area that vanishes.", start="0.5, 3", at="0, 2",
            tags="global"),
    mistake("either-or", "charge discharge", "charge^2 + discharge^2 + charge*discharge",
            "charge*discharge = 0", "A product switches between two modes, and neither is in use.",
            start="1, 2", at="0, 0", tags="critical global"),
]
# fmt: on
