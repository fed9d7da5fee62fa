"""Leyffer's MacMPEC: bilevel programs, with the lower level replaced by its KKT conditions.

The leader's variables are x, the follower's y, its slacks s and its multipliers l.
"""

from degen.collection.models import each, names
from degen.collection.suites.macmpec import mpec


def slacks(*rows: str) -> str:
    """The follower's constraints a <= b, as a + s = b with s ⊥ l."""
    sides = enumerate((row.partition(" <= ") for row in rows), 1)
    return "; ".join(f"{a} + s{i} = {b}; l{i} ⊥ s{i}" for i, (a, _, b) in sides) + ";"


def with_slacks(variables: str, count: int) -> str:
    return f"{variables} {names('s', count)} {names('l', count)}"


def nonnegative(variables: str) -> str:
    return "".join(f"; {name} >= 0" for name in variables.split())


BARD1 = "3*x - y - 3 ⊥ l1; 4 - x + y/2 ⊥ l2; 7 - x - y ⊥ l3"
PROFIT = "-(200 - y1 - y3)*(y1 + y3) - (160 - y2 - y4)*(y2 + y4)"
RESOURCES = "x1 + x2 + x3 + x4 <= 40; 0 <= x1 <= 10; 0 <= x2 <= 5; 0 <= x3 <= 15; 0 <= x4 <= 20;"
CAPACITIES = "0 <= y1 <= 20; 0 <= y2 <= 20; 0 <= y3 <= 40; 0 <= y4 <= 40;"
SPARE = (
    "x1 - 0.4*y1 - 0.7*y2",
    "x2 - 0.6*y1 - 0.3*y2",
    "x3 - 0.4*y3 - 0.7*y4",
    "x4 - 0.6*y3 - 0.3*y4",
)
PRICES = ("0.4*l1 + 0.6*l2", "0.7*l1 + 0.3*l2", "0.4*l3 + 0.6*l4", "0.7*l3 + 0.3*l4")
GAPS = ("y1 - 4", "y2 - 13", "y3 - 35", "y4 - 2")


def _divisions(stationarity: str, multiplier: str = "l#") -> str:
    """Two divisions share four resources; # counts them."""
    rows = zip(GAPS, PRICES, SPARE, strict=True)
    return "; ".join(
        f"{stationarity.format(gap, price)}; {spare} ⊥ {multiplier}".replace("#", str(i))
        for i, (gap, price, spare) in enumerate(rows, 1)
    )


BARD3 = "-x1^2 - 3*x2 - 4*y1 + y2^2"
FIRST, SECOND = "x1^2 - 2*x1 + x2^2 - 2*y1 + y2 + 3", "x2 + 3*y1 - 4*y2 - 4"
PARABOLA = "x1^2 + 2*x2 <= 4; x1 >= 0; x2 >= 0"
AIYOSHI = "2*x1 + 2*x2 - 3*y1 - 3*y2 - 60"
COUPLING = "x1 + x2 + y1 - 2*y2 <= 40;"
FIFTY = "0 <= x1 <= 50; 0 <= x2 <= 50"
TWO_LEADERS = ("-2*x1 + y1 - y2 <= -2.5", "x1 - 3*x2 + y2 <= 2", "-y1 <= 0", "-y2 <= 0")
THREE_GOODS = ("-y1 + y2 + y3", "2*x1 - y1 + 2*y2 - y3/2", "2*x2 + 2*y1 - y2 - y3/2")

# fmt: off
ENTRIES = [
    mpec("bard1", "x y l1 l2 l3", "(x - 5)^2 + (2*y + 1)^2",
         f"2*(y - 1) - 1.5*x + l1 - l2/2 + l3 = 0; {BARD1}; x >= 0; y >= 0",
         "The solution is a vertex of the follower's polygon, but no pair is biactive.",
         published=17, at="1, 0, 7/2, 0, 0", tags="mpcc S critical global"),
    mpec("bard1m", "x y m l1 l2 l3", "(x - 5)^2 + (2*y + 1)^2",
         f"2*(y - 1) - 1.5*x + l1 - l2/2 + l3 = m; {BARD1}" + nonnegative("x y m"),
         "As bard1, with a multiplier m that has no pair; m >= 0 is weakly active.", published=17,
         at="1, 0, 0, 7/2, 0, 0", tags="mpcc S critical weak not-isolated global"),
    mpec("bard2", "x1 x2 x3 x4 y1 y2 y3 y4 l1 l2 l3 l4", PROFIT,
         RESOURCES + CAPACITIES + _divisions("2*({}) + {} = 0"),
         "Two divisions share four resources; one of four pairs is biactive.", published=-6598,
         at="63/10, 27/10, 62/5, 93/5, 0, 9, 31, 0, 8, 8, 0, 40/3", tags="mpcc S global"),
    mpec("bard2m", "x1 x2 x3 x4 y1 y2 l1 l2 y3 y4 l3 l4", PROFIT,
         RESOURCES + CAPACITIES + _divisions("2*({}) = {}", "-l#"),
         "As bard2, with multipliers of the other sign; one of four pairs is biactive.",
         published=-6598, at="63/10, 27/10, 62/5, 93/5, 0, 9, -8, -8, 31, 0, 0, -40/3",
         tags="mpcc S global"),
    mpec("bard3", "x1 x2 y1 y2 l1 l2", BARD3,
         f"2*y1 + 2*l1 = 3*l2; 4*l2 - l1 = 5; {FIRST} ⊥ l1; {SECOND} ⊥ l2; {PARABOLA}"
         + nonnegative("y1 y2"),
         "A concave leader over a follower with one curved constraint; x1 >= 0 is weakly active.",
         published=-12.6787, at="0, 2, 15/8, 29/32, 0, 5/4", tags="mpcc S weak"),
    mpec("bard3m", "x1 x2 y1 y2 l1 l2", BARD3,
         f"{FIRST} ⊥ l1; {SECOND} ⊥ l2; 2*y1 + 2*l1 - 3*l2 ⊥ y1; 4*l2 - l1 - 5 ⊥ y2; {PARABOLA}",
         "As bard3, with the follower's stationarity as two more pairs; no pair is biactive.",
         published=-12.6787, at="0, 2, 15/8, 29/32, 0, 5/4", tags="mpcc S weak"),
    mpec("bilevel1", "x1 x2 y1 y2 l1 l2 l3 l4 l5 l6", AIYOSHI,
         f"{COUPLING} 2*y1 - 2*x1 + 40 = l1 - l2 - 2*l5; 2*y2 - 2*x2 + 40 = l3 - l4 - 2*l6;"
         "y1 + 10 ⊥ l1; 20 - y1 ⊥ l2; y2 + 10 ⊥ l3; 20 - y2 ⊥ l4; x1 - 2*y1 - 10 ⊥ l5;"
         f"x2 - 2*y2 - 10 ⊥ l6; {FIFTY}",
         "The follower has a box and two coupling rows; one of six pairs is biactive.", published=0,
         at="0, 30, -10, 10, 20, 0, 0, 0, 0, 0", tags="mpcc S critical global"),
    mpec("bilevel2", "x1 x2 x3 x4 y1 y2 y3 y4 l1 l2 a1 b1 a2 b2 l3 l4 a3 b3 a4 b4", PROFIT,
         RESOURCES + _divisions("{} + {} = a# - b#") + ";" + each("y# ⊥ a#", 4)
         + "; 20 - y1 ⊥ b1; 20 - y2 ⊥ b2; 40 - y3 ⊥ b3; 40 - y4 ⊥ b4",
         "As bard2, with a pair for each of the followers' bounds; two of 12 pairs are biactive.",
         published=-6600, start="5, 5, 15, 15" + ", 0" * 16,
         at="7, 3, 12, 18, 0, 10, 30, 0, 0, 10, 2, 0, 0, 0, 0, 25/3, 0, 0, 1/2, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("bilevel3", "x1 x2 y1 y2 l1 l2 l3 l4 s1 s2 s3 s4", BARD3,
         f"2*y1 + 2*l1 - 3*l2 = l3; 4*l2 - l1 - 5 = l4; {FIRST} = s1; {SECOND} = s2; y1 = s3;"
         f"y2 = s4; {each('s# ⊥ l#', 4)}; {PARABOLA}",
         "As bard3, with a slack for each of the follower's constraints; no pair is biactive.",
         published=-12.6787, start="0, 2" + ", 0" * 10,
         at="0, 2, 15/8, 29/32, 0, 5/4, 0, 0, 133/32, 0, 15/8, 29/32", tags="mpcc S weak"),
    mpec("desilva", "x1 x2 y1 y2 l1 l2", each("x#^2 - 2*x# + y#^2", 2, " + "),
         each("2*y# - 2*x# + 2*(y# - 1)*l# = 0; 1/4 - (y# - 1)^2 ⊥ l#; 0 <= x# <= 2", 2),
         "Both pairs are biactive.", published=-1, at="1/2, 1/2, 1/2, 1/2, 0, 0",
         tags="mpcc S weak"),
    mpec("ex9.1.1", with_slacks("y1 y2 x", 5), "-x - 3*y1 + 2*y2",
         slacks("-2*x + y1 + 4*y2 <= 16", "8*x + 3*y1 - 2*y2 <= 48", "-2*x + y1 - 3*y2 <= -12",
         "-y1 <= 0", "y1 <= 4")
         + "l1 + 3*l2 + l3 - l4 + l5 = 1; 2*l2 = 3*l3; x >= 0",
         "Three of the linear follower's constraints meet in its plane; two of five pairs are "
         "biactive.", published=-13, at="4, 2, 5, 14, 0, 0, 4, 0, 0, 0, 0, 0, 1",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.1.3", with_slacks("y1 y2 y3 y4 y5 y6 m1 m2 m3 x1 x2", 6),
         "4*y1 - 40*y2 - 4*y3 - 8*x1 - 4*x2",
         "; ".join(f"{row} + y{i} = 1" for i, row in enumerate(THREE_GOODS, 4)) + ";"
         + slacks(*each("-y# <= 0", 6).split("; "))
         + "1 - m1 - m2 + 2*m3 = l1; 1 + m1 + 2*m2 - m3 = l2; 2 + m1 - m2/2 - m3/2 = l3;"
         "m1 = l4; m2 = l5; m3 = l6" + nonnegative("y1 y2 y3 y4 y5 y6 x1 x2"),
         "The follower is in standard form, with free multipliers m; one of six pairs is biactive.",
         published=-29.2,
         at="0, 3/5, 2/5, 0, 0, 0, 0, 1, 3, 0, 9/10, 0, 3/5, 2/5, 0, 0, 0, 6, 0, 0, 0, 1, 3",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.1.4", with_slacks("x y", 4), "x - 4*y",
         slacks("-2*x + y <= 0", "2*x + 5*y <= 108", "2*x - 3*y <= -4", "-y <= 0")
         + "l1 + 5*l2 - 3*l3 - l4 = -1" + nonnegative("x y"),
         "The follower's interval shrinks to a point, so its multipliers are not unique; one "
         "pair is biactive.", published=-37, at="19, 14, 24, 0, 0, 14, 0, 0, 1/3, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.1.5", with_slacks("x y1 y2", 5), "-x + 10*y1 - y2",
         slacks("x + y1 <= 1", "x + y2 <= 1", "y1 + y2 <= 1", "-y1 <= 0", "-y2 <= 0")
         + "l1 + l3 - l4 = 1; l2 + l3 - l5 = 1" + nonnegative("x y1 y2"),
         "The leader rests on its bound at a corner of the follower's simplex; two of five pairs "
         "are biactive.", published=-1, at="0, 0, 1, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0",
         tags="mpcc S critical global"),
    mpec("ex9.1.6", with_slacks("x y", 6), "-x - 3*y",
         slacks("-x - 2*y <= -10", "x - 2*y <= 6", "2*x - y <= 21", "x + 2*y <= 38",
         "-x + 2*y <= 18", "-y <= 0")
         + "2*l1 + 2*l2 + l3 - 2*l4 - 2*l5 + l6 = 3" + nonnegative("x y"),
         "The solution is the corner of a pentagon where the follower changes edges; one of six "
         "pairs is biactive.", published=-49, at="16, 11, 28, 12, 0, 0, 12, 11, 0, 0, 3, 0, 0, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.1.7", with_slacks("x1 x2 y1 y2 y3", 6), "-8*x1 - 4*x2 + 4*y1 - 40*y2 + 4*y3",
         slacks(*(f"{row} <= 1" for row in THREE_GOODS), "-y1 <= 0", "-y2 <= 0", "-y3 <= 0")
         + "l1 + l2 - 2*l3 + l4 = 1; l1 + 2*l2 - l3 - l5 = -1; l1 - l2/2 - l3/2 - l6 = -2"
         + nonnegative("x1 x2 y1 y2 y3"),
         "The follower of ex9.1.3 with inequalities, where MPCC-LICQ fails; one pair is biactive.",
         published=-26, at="0, 9/10, 0, 3/5, 2/5, 0, 0, 0, 0, 3/5, 2/5, 0, 1, 3, 6, 0, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.1.8", with_slacks("x1 x2 y1 y2", 5), "-2*x1 + x2 + y1/2",
         slacks(*TWO_LEADERS) + "l5 ⊥ s5; x1 + x2 <= 2; l1 - l3 = 4; l1 + l2 - l4 = -1"
         + nonnegative("x1 x2 y1 y2"), "One pair appears nowhere else, so its variables are free.",
         published=-3.25, at="2, 0, 3/2, 0, 0, 0, 3/2, 0, 0, 4, 0, 0, 5, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.1.9", with_slacks("x y", 5), "x + y",
         slacks("-x - y/2 <= -2", "-x/4 + y <= 2", "x + y/2 <= 8", "x - 2*y <= 2", "-y <= 0")
         + "-l1/2 + l2 + l3/2 - 2*l4 - l5 = 1" + nonnegative("x y"),
         "The leader takes the least x at which the follower is feasible; one of five pairs is "
         "biactive.", published=3.11111, at="8/9, 20/9, 0, 0, 6, 50/9, 20/9, 0, 1, 0, 0, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.2.1", with_slacks("x y", 4), "(x - 5)^2 + (2*y + 1)^2",
         slacks("-3*x + y <= -3", "x - y/2 <= 4", "x + y <= 7", "-y <= 0")
         + "2*(y - 1) - 1.5*x + l1 - l2/2 + l3 - l4 = 0" + nonnegative("x y"),
         "As bard1, with slacks and a pair for the follower's bound, where l4 >= 0 is weakly "
         "active.", published=17, aliases=("ex9.2.7",), at="1, 0, 0, 3, 6, 0, 7/2, 0, 0, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.2.2", with_slacks("x y", 4), "x^2 + (y - 10)^2",
         slacks("x + y <= 20", "-y <= 0", "y <= 20")
         + "l4 ⊥ s4; 2*(x + 2*y - 30) + l1 - l2 + l3 = 0; 0 <= x <= 15; y <= x"
         + nonnegative("x y"), "Two pairs are biactive; a bound is stated twice.", published=100,
         at="10, 10, 0, 10, 10, 0, 0, 0, 0, 0", tags="mpcc B no-multipliers not-isolated global"),
    mpec("ex9.2.3", with_slacks("y1 y2 x1 x2", 6), AIYOSHI,
         COUPLING + slacks("2*y1 - x1 <= -10", "2*y2 - x2 <= -10", "-y1 <= 10", "y1 <= 20",
         "-y2 <= 10", "y2 <= 20")
         + "2*(y1 - x1 + 20) + 2*l1 - l3 + l4 = 0; 2*(y2 - x2 + 20) + 2*l2 - l5 + l6 = 0;"
         + each("y# >= -8; 1 <= x# <= 50", 2),
         "As bilevel1, with slacks and narrower bounds; one of six pairs is biactive.",
         published=-55, at="5, 10, 25, 30, 5, 0, 15, 15, 20, 10, 0, 0, 0, 0, 0, 0",
         tags="mpcc S global"),
    mpec("ex9.2.4", with_slacks("m x y1 y2", 2), "((y1 - 2)^2 + (y2 - 2)^2)/2",
         slacks("-y1 <= 0", "-y2 <= 0") + "y1 + y2 = x; y1 + m = l1; 1 + m = l2"
         + nonnegative("x y1 y2"),
         "The follower has an equation, whose multiplier m is free; no pair is biactive.",
         published=0.5, at="-1, 3, 1, 2, 1, 2, 0, 0", tags="mpcc S global"),
    mpec("ex9.2.5", with_slacks("y x", 3), "(x - 3)^2 + (y - 2)^2",
         slacks("-2*x + y <= 1", "x - 2*y <= 2", "x + 2*y <= 14")
         + "2*(y - 5) + l1 - 2*l2 + 2*l3 = 0; 0 <= x <= 8",
         "The follower is held on an edge of its triangle; the active rows have rank seven.",
         published=6, at="3, 1, 0, 7, 7, 4, 0, 0", tags="mpcc S critical global"),
    mpec("ex9.2.6", with_slacks("x1 x2 y1 y2", 6), each("x#^2 - 2*x# + y#^2", 2, " + "),
         slacks("-y1 <= -0.5", "-y2 <= -0.5", "y1 <= 1.5", "y2 <= 1.5")
         + "l5 ⊥ s5; l6 ⊥ s6; 2*(y1 - x1) - l1 + l3 = 0; 2*(y2 - x2) - l2 + l4 = 0"
         + nonnegative("x1 x2 y1 y2"), "Four pairs are biactive, of which two appear nowhere else.",
         published=-1, at="1/2, 1/2, 1/2, 1/2, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0",
         tags="mpcc S critical weak not-isolated global"),
    mpec("ex9.2.8", with_slacks("x y", 2), "-4*x*y + 3*y + 2*x + 1",
         slacks("-y <= 0", "y <= 1") + "4*x - 1 - l1 + l2 = 0; 0 <= x <= 1; y >= 0",
         "The follower is indifferent at the solution.", published=1.5, at="1/4, 0, 0, 1, 0, 0",
         tags="mpcc S"),
    mpec("ex9.2.9", with_slacks("x y1 y2", 3), "x + y2",
         slacks("x - y1 - y2 <= -4", "-y1 <= 0", "-y2 <= 0")
         + "l1 + l2 = 2; l1 + l3 = x; 2 <= x <= 4" + nonnegative("y1 y2"),
         "The follower's two costs are equal at the solution; one of three pairs is biactive.",
         published=2, at="2, 6, 0, 0, 6, 0, 2, 0, 0", tags="mpcc S critical global"),
]
# fmt: on
