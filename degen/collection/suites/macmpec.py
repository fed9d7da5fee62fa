"""Leyffer's MacMPEC: the models that are stated with their pairs."""

from typing import Any

from degen.collection.models import Model, each, names

# The originals, as the models' own headers name them, by the beginning of a name.
_ORIGINALS = {
    ("bard",): "Bard, Convex two-level optimization (1988)",
    ("bilevel", "desilva", "gnash", "stackelberg"): "Facchinei, Jiang, Qi, A smoothing method for "
    "mathematical programs with equilibrium constraints",
    ("design",): "Stein, Still, Solving semi-infinite optimization problems with interior point "
    "techniques",
    ("ex9",): "Nonconvex Optimization and its Applications, volume 33, chapter 9",
    ("outrata",): "Outrata, SIAM Journal on Optimization 4 (1994)",
    ("scholtes1", "scholtes2"): "Scholtes, Research Papers in Management Studies 26/1997",
}


def mpec(name: str, variables: str, minimize: str, subject_to: str, why: str, **rest: Any) -> Model:
    original = "".join(
        f"; after {text}" for key, text in _ORIGINALS.items() if name.startswith(key)
    )
    source = f"Leyffer, MacMPEC, {name}{original}"
    return Model(name, variables, minimize, subject_to, source, why, **rest)


def _market(name: str, capacity: int, why: str, **rest: Any) -> Model:
    total, firms = (
        "(x + y1 + y2 + y3 + y4)",
        enumerate([(8, "5^(-1/1.1)"), (6, "1/5"), (4, "5^(-1/0.9)"), (2, "5^(-1/0.8)")], 1),
    )
    rows = [
        f"{cost} + {slope}*y{i} - 5000/{total} + 5000*y{i}/{total}^2 = l{2 * i - 1} - l{2 * i}; "
        f"y{i} ⊥ l{2 * i - 1}; {capacity} - y{i} ⊥ l{2 * i}"
        for i, (cost, slope) in firms
    ]
    return mpec(
        name,
        f"x {names('y', 4)} {names('l', 8)}",
        f"10*x + 6/11*5^(-5/6)*x^(11/6) - 5000*x/{total}",
        "; ".join([*rows, f"0 <= x <= {capacity}"]),
        why,
        start="75" + ", 0" * 12,
        **rest,
    )


def _separable(name: str, target: int, why: str, **rest: Any) -> Model:
    linked = each("y# - x# ⊥ y#", 10)
    return mpec(
        name,
        f"{names('x', 10)} {names('y', 20)}",
        each(f"(x# - ({target}))^2", 10, " + ")
        + " + "
        + each(f"(y# - ({2 * target}))^2", 20, " + "),
        "; ".join([linked, *(f"y{j} ⊥ y{j}" for j in range(11, 21))]),
        why,
        start="1" + ", 1" * 29,
        **rest,
    )


OUTRATA = (
    "(1 + 0.2*y)*x1 - 3 - 1.333*y - 0.333*x3 + 2*x1*x4 ⊥ x1;"
    "(1 + 0.1*y)*x2 - y + x3 + 2*x2*x4 ⊥ x2;"
    "0.333*x1 - x2 + 1 - 0.1*y ⊥ x3; 9 + 0.1*y - x1^2 - x2^2 ⊥ x4; 0 <= y <= 10"
)
EXPONENTIAL = "y2 >= 0; y1 - exp(x) - exp(y2) ⊥ x"
CORNERS = "p1 + q1^2 >= 0; p2/4 + q2 <= 3/4; q3 >= -1"
ON_THE_CIRCLE = "-1, 0.2425356250359245, 0, 0, 0.9701425001468117, -1, 0.5, 0.5153882031999911, 0.5"

# fmt: off
ENTRIES = [
    mpec("bilin", "x1 x2 y1 y2 y3 y4 y5 y6", "-8*x1 - 4*x2 + 4*y1 - 40*y2 - 4*y3",
         "x1 + 2*x2 - y3 <= 1.3; 2 - y4 - 2*y5 + 4*y6 ⊥ y1; 1 + y4 + 4*y5 - 2*y6 ⊥ y2;"
         "2 + y4 - y5 - y6 ⊥ y3; 1 + y1 - y2 - y3 ⊥ y4; 2 - 4*x1 + 2*y1 - 4*y2 + y3 ⊥ y5;"
         "2 - 4*x2 - 4*y1 + 2*y2 + y3 ⊥ y6; x1 >= 0; x2 >= 0",
         "A linear leader over a linear follower's conditions; one of six pairs is biactive.",
         published=-18.4, start="1, 1, 1, 1, 1, 1, 1, 1", at="1/2, 4/5, 0, 1/5, 4/5, 0, 1/2, 3/2",
         tags="mpcc S critical weak not-isolated global"),
    mpec("design-cent-1", "a b r p1 p2 p3 q1 q2 q3 l1 l2 l3", "-3.141592654*r^2",
         f"{CORNERS}; 1 + 2*(p1 - a)*l1 = 0; 2*q1 + 2*(q1 - b)*l1 = 0; 2*(p2 - a)*l2 = 1/4;"
         "2*(q2 - b)*l2 = 1; 2*(p3 - a)*l3 = 0; 1 + 2*(q3 - b)*l3 = 0;"
         + each("l# ⊥ r^2 - (p# - a)^2 - (q# - b)^2", 3),
         "The largest disc in a region; each point of contact brings a pair.",
         published=-1.86065, start=f"0, 0, 1, {ON_THE_CIRCLE}",
         at="0.7485725141, -0.2304141083, 0.7695858917, -0.008400520993, 0.9352245093, "
            "0.7485725141, -0.09165435611, 0.5161938727, -1, 0.66052551, 0.6696954931, "
            "0.64970006", tags="mpcc S"),
    mpec("design-cent-2", "a b r s p1 p2 p3 q1 q2 q3 l1 l2 l3", "-3.141592654*r*s",
         f"{CORNERS}; p1 <= a; p2 >= a; q2 >= b; q3 <= b; 1 + 2*(p1 - a)/r^2*l1 = 0;"
         "2*q1 + 2*(q1 - b)/s^2*l1 = 0; 2*(p2 - a)/r^2*l2 = 1/4; 2*(q2 - b)/s^2*l2 = 1;"
         "2*(p3 - a)/r^2*l3 = 0; 1 + 2*(q3 - b)/s^2*l3 = 0;"
         + each("l# ⊥ 1 - (p# - a)^2/r^2 - (q# - b)^2/s^2", 3),
         "The largest ellipse in a region; each point of contact brings a pair.",
         published=-3.48382, start=f"0, 0, 1, 1, {ON_THE_CIRCLE}",
         at="2.012653568, -0.4997376586, 2.216702868, 0.5002623414, -0.1672279381, 3.65809322, "
            "2.012653568, -0.4089351271, -0.164523305, -1, 1.127073098, 0.3732871333, "
            "0.2501311707", tags="mpcc S"),
    mpec("df1", "x y", "(x - 1 - y)^2",
         "x^2 <= 2; (x - 1)^2 + (y - 1)^2 <= 3; y - x^2 + 1 ⊥ y; -1 <= x <= 2",
         "The objective's gradient vanishes at the corner of a curved pair, where y >= 0 is "
         "weakly active.", published=0, at="1, 0", tags="mpcc S critical weak global"),
    mpec("flp2", "x1 x2 y1 y2", "((x1 + x2 + y1 - 15)^2 + (x1 + x2 + y2 - 15)^2)/2",
         "y1 ⊥ 8/3*x1 + 2*x2 + 2*y1 + 8/3*y2 - 36; y2 ⊥ 2*x1 + 5/4*x2 + 5/4*y1 + 2*y2 - 25;"
         "0 <= x1 <= 10; 0 <= x2 <= 10",
         "The objective sees x only through x1 + x2, and the pairs fix the rest; no pair is "
         "biactive.", published=0, at="7, 15/2, 1/2, 1/2", tags="mpcc S critical global"),
    mpec("gauvin", "x y u", "x^2 + (y - 10)^2",
         "4*(x + 2*y - 30) + u ⊥ y; 20 - x - y ⊥ u; 0 <= x <= 15",
         "A pair for the follower's bound and one for its capacity; the active rows have rank two.",
         published=20, start="7.5, 0, 1", at="2, 14, 0", tags="mpcc S global"),
    _market("gnash10", 150,
            "A leader's profit, against four followers whose capacities are slack; no pair is "
            "biactive.", published=-230.823,
            at="47.03595455, 34.85350611, 46.4143122, 61.37739405, 81.48309594, 0, 0, 0, 0, 0, 0, "
            "0, 0", tags="mpcc S"),
    _market("gnash15", 50,
            "A leader's profit, where it and three followers are at capacity; the active rows "
            "have rank 13.", published=-354.699,
            at="50, 40.26771896, 50, 50, 50, 0, 0, 0, 0.479508901, 0, 4.116998591, 0, 7.792105851",
            tags="mpcc S critical"),
    mpec("hakonsen", "x1 x2 l p1 p2 t1 t2", "-(x1*x2*l)^(1/3)",
         "p1*x1 + p2*x2 + l = 75; p1*t1*x1 + p2*t2*x2 >= 25;" + each("1 - p# ⊥ x#", 2) + ";"
         + each("3*x#*p#*(1 + t#) - 100 ⊥ p#; t# >= 0", 2) + "; l >= 0",
         "Taxes, under the pairs of a market's equilibrium.",
         published=-24.3668, start="1, 1, 1, 0, 0, 0, 0", at="125/6, 125/6, 100/3, 1, 1, 3/5, 3/5",
         tags="mpcc S"),
    mpec("hs044-i", " ".join(names(*block) for block in [("x", 4), ("l", 6), ("m", 4), ("z", 6)]),
         "x1^2 + (3 - x2)^2 + x3^2 + (4 - x4)^2",
         "x4 - x3 + 1 + 0.2*z1 + 8*l1 = m1; x3 - x4 - 1 + 1.2*z2 + 7*l2 = m2;"
         "x2 - x1 - 1 + 2*z3 + 4*l3 = m3; x1 - x2 + 0.1*z4 + 4*l4 = m4;"
         "l1 ⊥ 8 - 1.2*z1 - x1 - 2*x2; l2 ⊥ 12 - 0.2*z2 - 4*x1 - x2;"
         "l3 ⊥ 12 - 0.1*z3 - 3*x1 - 4*x2;"
         "l4 ⊥ 8 - 2*z4 - 2*x3 - x4; l5 ⊥ 8 - 10*z5 - x3 - 2*x4; l6 ⊥ 5 + 0.2*z6 - x3 - x4;"
         f"{each('x# ⊥ m#', 4)}; 0.01 <= z1 <= 10; -10 <= z2 <= -0.01; 0.1 <= z3 <= 1;"
         "-1 <= z4 <= -0.1; -1 <= z5 <= 1; 0.001 <= z6 <= 10",
         "The data of a quadratic program are fitted, under its KKT conditions.", published=15.6178,
         at="11/10, 19/10, 2303/750, 772/375, 0, 0, 0, 81/400, 0, 0, 0, 0, 0, 0, 3/50, -1/100, "
         "1/10, -1/10, 0, 1", tags="mpcc S critical not-isolated global"),
    mpec("kth1", "x y", "x + y", "x ⊥ y",
         "One pair is biactive, and a linear objective presses on both of its sides.", published=0,
         start="0, 1", at="0, 0", tags="mpcc S global"),
    mpec("kth2", "x y", "x + (y - 1)^2", "x ⊥ y",
         "The solution is on one ray of a pair, and the start on the other, beyond a "
         "W-stationary corner.", published=0, start="1, 0", at="0, 1", tags="mpcc S global",
         traps=[("0, 0", "W", "It is the minimiser on the start's ray.")]),
    mpec("kth3", "x y", "(x - 1)^2/2 + (y - 1)^2", "x ⊥ y",
         "Each ray of a pair has a local solution, and the start favours neither.", published=0.5,
         start="1, 1", at="0, 1", tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("nash1a", "x1 x2 y1 y2 l1 l2", "((x1 - y1)^2 + (x2 - y2)^2)/2",
         "2*y1 + 8/3*y2 + l1 = 34; 5/4*y1 + 2*y2 + l2 = 24.25; 15 - x2 - y1 ⊥ l1;"
         "15 - x1 - y2 ⊥ l2; 0 <= x1 <= 10; 0 <= x2 <= 10",
         "The equilibria of a game, with a pair for each player.", published=0,
         at="5, 9, 5, 9, 0, 0", tags="mpcc S critical global"),
    mpec("outrata31", "x1 x2 x3 x4 y", "((x1 - 3)^2 + (x2 - 4)^2)/2", OUTRATA,
         "A variational inequality on a disc and a half-plane; one of four pairs is biactive.",
         published=3.2077, at="2.68224443, 1.487146752, 0, 0.6621463717, 4.060406428",
         tags="mpcc S"),
    mpec("outrata32", "x1 x2 x3 x4 y", "((x1 - 3)^2 + (x2 - 4)^2 + (x3 - 1)^2)/2", OUTRATA,
         "The variational inequality of outrata31, with a target for a multiplier; no pair is "
         "biactive.", published=3.4494,
         at="2.748720638, 1.399962849, 0.7252771729, 0.8239092876, 5.153611235", tags="mpcc S"),
    _separable("qpec1", -1,
               "Ten pairs are biactive, each with the same function on both sides, so MPCC-LICQ "
               "fails.", published=80, at="-1, " * 10 + "0" + ", 0" * 19, tags="mpcc S global"),
    _separable("qpec2", 1,
               "Ten pairs are biactive, with a function twice that the objective would raise, so "
               "no multipliers exist.", published=45, at="3/2, " * 20 + "0" + ", 0" * 9,
               tags="mpcc B no-multipliers"),
    mpec("ralph1", "x y", "2*x - y", "y ⊥ y - x; x >= 0",
         "A bound cuts off one ray of a pair; one pair is biactive, and no multipliers exist.",
         published=0, at="0, 0", tags="mpcc B no-multipliers global"),
    mpec("scale1", "x y", "(100*x - 1)^2 + (y - 1)^2", "x ⊥ y",
         "One of the pair's two solutions lies 0.01 from its corner, and the other at 1.",
         published=1, at="0, 1", tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("scale2", "x y", "100*(x - 1)^2 + (y - 1)^2", "x ⊥ y",
         "The local solutions on the two rays of a pair have the objectives 1 and 100.",
         published=1, at="1, 0", tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("scale3", "x y", "(100*x - 1)^2 + 100*(y - 1)^2", "x ⊥ y",
         "The worse of the pair's two local solutions lies 0.01 from its corner.", published=1,
         at="0, 1", tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("scale4", "x y", "(100*x - 1)^2 + (100*y - 1)^2", "x ⊥ y",
         "The solutions lie 0.01 from the corner of a pair.", published=1, at="0, 1/100",
         tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("scale5", "x y", "100*(x - 1)^2 + 100*(y - 1)^2", "x ⊥ y",
         "A steep objective draws the iterates to the corner of a pair.", published=100, at="0, 1",
         tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("scholtes1", "x y1 y2", "(x + 1)^2 + (y1 - 2.5)^2 + (y2 + 1)^2", EXPONENTIAL,
         "One side of the pair is a difference of exponentials; no pair is biactive.", published=2,
         start="1, 1, 1", at="0, 5/2, 0", tags="mpcc S global"),
    mpec("scholtes2", "x y1 y2", "(x + 1)^2 + y1^2 + 10*(y2 + 1)^2", EXPONENTIAL,
         "The objective presses into the corner of an exponential pair, so one pair is biactive.",
         published=15, start="1, 1, 1", at="0, 2, 0", tags="mpcc S global"),
    mpec("scholtes3", "x y", "((x - 1)^2 + (y - 1)^2)/2", "x ⊥ y",
         "The start is 1e-4 from the corner of a pair, which is a trap.", published=0.5,
         start="0.0001, 0.0001", at="0, 1", tags="mpcc S global",
         traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    mpec("scholtes5", "x y z", "(x - 1)^2 + (y - 2)^2 + (z + 1)^2", "x ⊥ z; y ⊥ z",
         "Two pairs share a variable.", published=1, start="1, 1, 1", at="1, 2, 0",
         tags="mpcc S global",
         traps=[("0, 0, 0", "W", "It is the minimiser on the branch x = y = 0.")]),
    mpec("sl1", "x1 x2 z1 z2 z3 l1 l2 l3", "(x1 - 2)^2 + x2^2",
         "0.02*x1 = 10*l1 + l2; 2*x2 = l1 + l3; 10*x1 + x2 - 10 - z1 ⊥ l1; x1 - 2 - z2 ⊥ l2;"
         "x2 - 50*z3 ⊥ l3; 10 <= z1 <= 1e10; 0.01 <= z2 <= 10; 0 <= z3 <= 1",
         "The data of a small program are fitted; one pair is biactive, and MPCC-LICQ fails.",
         published=0.0001, at="201/100, 0, 10, 1/100, 0, 0, 201/5000, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("stackelberg1", "x y l", "x^2/2 + x*y/2 - 95*x",
         "2*y + x/2 - 100 = l; y ⊥ l; 0 <= x <= 200",
         "A follower that produces is linear in the leader's output; the active rows have rank "
         "two.", published=-3266.67, at="280/3, 80/3, 0", tags="mpcc S"),
]
# fmt: on
