"""Bilevel programs of BOLIB, with the lower level replaced by its KKT conditions.

The leader's variables are x, the follower's y, and its multipliers l. The starts are ours.
"""

from typing import Any

from degen.collection.models import Model, names


def bilevel(
    name: str, original: str, variables: str, minimize: str, rows: str, follower: str, why: str,
    **rest: Any,
) -> Model:  # fmt: skip
    """``rows`` are the follower's stationarity and the leader's constraints, and ``follower`` lists
    the functions that it keeps nonnegative.
    """
    pairs = [f"{side} ⊥ l{i}" for i, side in enumerate(follower.split(";"), 1)]
    variables += f" {names('l', len(pairs))}"
    source = f"Zhou, Zemkoho, Tin, BOLIB, {original}"
    start = ", ".join("1" * len(variables.split()))
    return Model(
        name, variables, minimize, "; ".join([rows, *pairs]), source, why, start=start, **rest
    )


# fmt: off
ENTRIES = [
    bilevel("calamai-vicente", "CalamaiVicente1994b", "x1 x2 x3 x4 y1 y2",
            "((x1 - 1)^2 + (x2 - 1)^2 + (x3 - 1)^2 + (x4 - 1)^2 + y1^2 + y2^2)/2",
            "y1 - x1 = l1 - l3 + l5; y2 - x2 = l2 - l4 + l6",
            "y1 - x1 + 1; y2 - x2 + 1; 3/2 - x1 - y1; 3 - x2 - y2; x1 + y1 - 1; x2 + y2 - 1",
            "The follower's interval shrinks to a point, where its multipliers are not unique.",
            published=0.3125, at="5/4, 1/2, 1, 1, 1/4, 1/2, 0, 0, 1, 0, 0, 0",
            tags="mpcc S critical weak not-isolated global"),
    bilevel("colson-3", "Colson2002BIPA3", "x y", "(x - 5)^4 + (2*y + 1)^4",
            "exp(y - x) + 2*x + 2*y + 6 + l1 = l2; x + y <= 4; x >= 0", "x - y + 2; y",
            "The follower always rests on its bound, under a quartic objective of the leader's.",
            published=2, at="4, 0, 0, 14 + exp(-4)", tags="mpcc S critical global"),
    bilevel("colson-4", "Colson2002BIPA4", "x y", "x^2 + (y - 10)^2",
            "6*y^2 - 2 + 2*l1 = l2; x + 2*y <= 6; x >= 0", "x - 2*y + 3; y",
            "The follower ignores the leader, and x >= 0 is weakly active.", published=88.79,
            at="0, sqrt(1/3), 0, 0", tags="mpcc S weak global"),
    bilevel("dempe-franke-2011", "DempeFranke2011Ex42", "x1 x2 y1 y2", "x1 + (y1 - 1)^2 + y2^2",
            "x1 = l1 - l2; x2 + l1 + l2 + l3 = 0; -1 <= x1 <= 1; -1 <= x2 <= -1",
            "y1 - y2 + 1; 7/2 - y1 - y2; 2 - y2",
            "The leader's prices make the follower indifferent along an edge, and two bounds pin "
            "x2.", published=2.13, at="-1, -1, 9/4, 5/4, 0, 1, 0", tags="mpcc S critical global"),
    bilevel("dempe-franke-2014", "DempeFranke2014Ex38", "x1 x2 y1 y2", "2*x1 + x2 + 2*y1 - y2",
            "x1 = 2*l1 - l2; x2 + l1 + l3 = l4; -1 <= x1 <= 1; -1 <= x2 <= -3/4",
            "2*y1 - y2; 2 - y1; 2 - y2; y2",
            "At a price of 0 the follower is about to leave its vertex, so one pair is biactive.",
            published=-1, at="0, -1, 1, 2, 0, 0, 1, 0", tags="mpcc S critical global"),
    bilevel("dempe-lohse", "DempeLohse2011Ex31a", "x1 x2 y1 y2",
            "(x1 - 1/2)^2 + (x2 - 1/2)^2 - 3*y1 - 3*y2", "x1 + l1 = l2 + l3; x2 + l1 + l2 = l4",
            "2 - y1 - y2; y1 - y2; y1; y2",
            "The follower's answer jumps between the vertices of a triangle; one pair is biactive.",
            published=-5.5, at="0, 1/2, 2, 0, 0, 0, 0, 1/2", tags="mpcc S critical global"),
    bilevel("gumus-floudas-1", "GumusFloudas2001Ex1", "x y", "16*x^2 + 9*y^2",
            "4*(x + y - 20)^3 = l1 - l2 - l3; 0 <= x <= 25/2; y <= 4*x", "y; 50 - y; 50 - 4*x - y",
            "The follower's objective is quartic, so its condition has no slope at a second local "
            "solution.", published=2250, at="45/4, 5, 0, 0, 3375/16", tags="mpcc S critical"),
    bilevel("gumus-floudas-4", "GumusFloudas2001Ex4", "x y", "(x - 3)^2 + (y - 2)^2",
            "2*y - 10 = l1 - l2; 0 <= x <= 8; y <= 2*x + 1; 2*y >= x + 2; x + 2*y <= 14",
            "y; 10 - y", "The leader's constraints hold the follower's variable, and three of the "
            "four branches are empty.", published=9, at="3, 5, 0, 0", tags="mpcc S global"),
    bilevel("hatz", "HatzEtal2013", "x y1 y2", "2*y1 + y2 - x", "2*(y1 - x) = l1; 2*y2 = l2",
            "y1; y2",
            "Two pairs are biactive, and the sides of one are in proportion, so MPCC-LICQ "
            "fails.", published=0, at="0, 0, 0, 0, 0", tags="mpcc S global"),
    bilevel("lampariello-23", "LamparielloSagratella2017Ex23", "x y1 y2", "x",
            "2*(y1 - x) + 3*y1^2*l1 = 0; 2*(y2 + 1) = l1 + l2; -1 <= x <= 1", "y2 - y1^3; y2",
            "The follower's two constraints are tangent at x = 0, on the way to the solution.",
            published=-1, at="-1, -1, 0, 0, 2", tags="mpcc S critical global"),
    bilevel("lampariello-35", "LamparielloSagratella2017Ex35", "x y", "x^2 + y^2",
            "l1 - l2 + l3 = 1; -1 <= x <= 1", "2 - 2*x - y; y; 1 - y",
            "The follower's answer has a kink, which parts two local solutions.", published=0.8,
            at="4/5, 2/5, 1, 0, 0", tags="mpcc S critical global"),
    bilevel("mitsos-barton-38", "MitsosBarton2006Ex38", "x y", "y^2",
            "x + exp(x) = l1 - l2; -1 <= x <= 1; -1/10 <= y <= 1/10", "y + 1; 1 - y",
            "The leader needs an indifferent follower, which leaves one value of x.", published=0,
            at="-0.5671432904, 0, 0, 0", tags="mpcc S critical global"),
    bilevel("morgan-patrone", "MorganPatrone2006a", "x y", "-x - y",
            "x = l1 - l2; -1/2 <= x <= 1/2", "y + 1; 1 - y",
            "The follower is a relay that switches at the solution, so one pair is "
            "biactive.", published=-1, at="0, 1, 0, 0", tags="mpcc S global"),
    bilevel("muu-quy", "MuuQuy2003Ex2", "x1 x2 y1 y2 y3",
            "y1^2 + y3^2 - y1*y3 - 4*y2 - 7*x1 + 4*x2",
            "2*y1 + y2 + 1 - 3*x1 + 2*l1 = l2; y1 + y2 + 1 + x2 + l1 = l3; y3 = l1 + l4; x1 >= 0;"
            "x2 >= 0; x1 + x2 <= 1", "2*x2 - x1 - 2*y1 - y2 + y3 - 2; y1; y2; y3",
            "The follower's quadratic program has three active constraints; no pair is biactive.",
            published=0.6426, at="11/18, 7/18, 0, 0, 11/6, 11/6, 17/6, 29/9, 0",
            tags="mpcc S critical global"),
    bilevel("outrata-cervinka", "OutrataCervinka2009", "x1 x2 y1 y2", "-2*x1 - x2/2 - y2",
            "1 + x1 + y1 = l2 - l3; x2 + y2 + l1 + l2 + l3 = 1; x1 <= 0", "-y2; y1 - y2; -y1 - y2",
            "Three of the follower's constraints meet in its plane, and two pairs are biactive.",
            published=0, at="0, 0, 0, 0, 0, 1, 0", tags="mpcc S critical weak not-isolated global"),
    bilevel("sinha-6", "SinhaMaloDeb2014TP6", "x y1 y2", "(x - 1)^2 + 2*y1 - 2*x",
            "8*y1 + x - 16 = l1 - 5*l3 + 5*l4 + 4*l5 - 4*l6;"
            "8*y2 - 4 = l2 - 4*l3 - 4*l4 - 5*l5 - 5*l6; x >= 0",
            "y1; y2; 12 - 4*x - 5*y1 - 4*y2; 4*x + 5*y1 - 4*y2 - 4; 4 - 4*x + 4*y1 - 5*y2;"
            "4 + 4*x - 4*y1 - 5*y2",
            "The follower's polygon shrinks to a point, where its multipliers are not unique.",
            published=-1.209, at="17/9, 8/9, 0, 0, 8/5, 7/5, 0, 0, 0",
            tags="mpcc S critical weak not-isolated global"),
    bilevel("tuy", "TuyEtal2007", "x y", "x^2 + y^2", "l1 + l2 + 3*l3 = 1; x >= 0; y >= 0",
            "15 - 3*x - y; 7 - x - y; 15 - x - 3*y",
            "The follower climbs to the edge of a polygon, on which two solutions lie.",
            published=22.5, at="3/2, 9/2, 0, 0, 1/3", tags="mpcc S critical global"),
]
# fmt: on
