"""The examples of Izmailov and Solodov, "Examples of dual behaviour of Newton-type methods"."""

from degen.collection.entries import Entry
from degen.collection.oscillation import damped_sin, damped_sin_integral

COMPLEMENTARY = ["-x1", "-x2", "x1*x2"]
CIRCLES = ["(x1 - 2)^2 + x2^2 - 4", "(x1 - 4)^2 + x2^2 - 16"]
WEDGE = ["-x2", "x1 - x2", "x2*(x2 - x1)"]

# fmt: off
ENTRIES = [
    Entry("is09-2.1", 2, "-x1^2 - x2^2", h=["x1^2 - x2^2", "x1*x2"], tags="critical"),
    Entry("is09-2.2", 3, "x1^2 - x2^2 + x3^2", h=["x1^2 + x2^2 - x3^2", "x1*x3"],
          tags="critical not-isolated", lines=["0, 1, 1", "0, 1, -1"]),
    Entry("is09-2.3", 3, "x1^2 - x2^2 + 2*x3^2", h=["-x1^2/2 + x2^2 - x3^2/2", "x1*x3"],
          tags="critical"),
    Entry("is09-2.4", 3, "x1^2 + x2^2 + x3^2",
          h=["x1 + x2 + x3 + x1^2 + x2^2 + x3^2", "x1 + x2 + x3 + x1*x3"], tags="critical"),
    Entry("is09-3.1", 2, "x1", g=CIRCLES, tags="mfcq"),
    Entry("is09-3.2", 1, "-x1^2", g=["x1^2"], tags="critical"),
    Entry("is09-3.3", 2, "-x1", g=["x1 - x2^2", "x1 + x2^2"], tags="mfcq critical"),
    Entry("is09-3.4", 2, "x1", g=["-x1", CIRCLES[0]], tags="mfcq critical"),
    Entry("is09-3.5", 2, "x1^2 + x2^2 - 4*x1*x2", g=COMPLEMENTARY, tags="mpcc critical S weak",
          aliases=("ralph2", "20216")),
    Entry("is09-4.1", 2, "(x1 + 1)^2/2 + x2^2/2", g=["-x1", "(x1 - 1)^2 + x2^2 - 1"], tags="mfcq"),
    Entry("is09-4.2", 2, "x1", g=[*CIRCLES, "x1^2 + (x2 - 2)^2 - 4"], tags="mfcq weak",
          aliases=("three-circle",)),
    Entry("is09-4.3", 4, "x1^2 + x2^2 + 2*x3^2 + x4^2 - 5*x1 - 5*x2 - 21*x3 + 7*x4",
          g=["x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 - 8",
             "x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 - 10",
             "2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 - 5",
             "-x2^3 - 2*x1^2 - x4^2 - x1 + 3*x2 + x3 - 4*x4 - 7"],
          tags="mfcq", at="0, 1, 2, -1"),
    Entry("is09-4.4", 1, "x1^2", h=[lambda x1: damped_sin(6, x1)], tags="not-isolated",
          also=["1/pi", "-1/pi"], reciprocals=("1", False)),
    Entry("is09-4.5", 1, "x1^2", g=["x1^2"]),
    Entry("is09-4.6", 2, "x1^2", h=["x2"], g=["x2"]),
    Entry("is09-4.7", 2, "x1 + 2*x2", g=COMPLEMENTARY, tags="mpcc S"),
    Entry("is09-4.8", 2, "(x1 - 1)^2/2 + (x2 - 2)^2/2", g=COMPLEMENTARY, tags="mpcc S", at="0, 2",
          also=["1, 0"], traps=[("0, 0", "C", "Both rays of the pair lead down from its corner.")]),
    Entry("is09-4.9", 2, "(x2 - 1)^2/2", g=COMPLEMENTARY, tags="mpcc critical S", at="0, 1",
          rays=["1, 0"]),
    Entry("is09-4.10", 2, lambda x1, x2: -x1 + damped_sin_integral(x2), g=COMPLEMENTARY,
          tags="mpcc not-global S", at="0, 1/pi", also=["0, 1/(3*pi)"], reciprocals=("0, 1", True)),
    Entry("is09-4.11", 2, "(x1 - 1)^2 + x2^2", g=WEDGE, tags="mpcc S", at="1/2, 1/2",
          aliases=("jr1",), traps=[("0, 0", "W", "It is the minimiser on the ray x2 = 0.")]),
    Entry("is09-4.12", 2, "x1^2 + (x2 - 1)^2", g=WEDGE, tags="mpcc S", at="1/2, 1/2",
          aliases=("jr2",), traps=[("0, 0", "M", "It is the minimiser on the ray x2 = 0.")]),
    Entry("is09-4.13", 2, "x2", g=["1 - x2^2", *COMPLEMENTARY], tags="mpcc critical S", at="0, 1"),
    Entry("is09-4.14", 2, "x1 + x2", g=["1 - x2^2", *COMPLEMENTARY], tags="mpcc S", at="0, 1"),
    Entry("is09-4.15", 2, "-x1 - x2/2", g=["x1 + x2 - 2", "x1 - x1^2", "-x2", "(x1^2 - x1)*x2"],
          tags="mpcc not-global S", at="0, 2", also=["1, 1"], better=["2, 0"]),
    # The forms of diag(1, -2) turned by 0, pi/4, pi/2 and 3 pi/4.
    Entry("is09-4.16", 3, "x3",
          g=["x1^2 - 2*x2^2 - x3", "-x1^2/2 + 3*x1*x2 - x2^2/2 - x3",
             "-2*x1^2 + x2^2 - x3", "-x1^2/2 - 3*x1*x2 - x2^2/2 - x3"], tags="mfcq critical"),
    Entry("is09-4.17", 3, "x3",
          g=["2*sqrt(3)*x1*x2 - 2*x2^2 - x3", "-2*sqrt(3)*x1*x2 - 2*x2^2 - x3",
             "-3*x1^2 + x2^2 - x3"], tags="mfcq critical not-isolated",
          lines=["1, 0, 0", "1, sqrt(3), 0", "1, -sqrt(3), 0"]),
    Entry("is09-4.18", 1, "x1^2", h=["x1^2"], tags="critical",
          aliases=("20101", "isu16-5.1", "i21-3.2", "fis20-3.1a")),
    Entry("is09-4.19", 1, "x1^3", g=["x1^2"], tags="critical"),
    Entry("is09-4.20", 2, "x1^2", h=["x1^2 - x2^2"], tags="critical"),
    Entry("is09-4.21", 3, "x1^2 + x2^2 + x3^2",
          h=["sin(x1) + sin(x2) + sin(x3)", "x1 + x2 + x3 + x1^2 + sin(x1*x3)"],
          tags="critical", radius=1.0),
    Entry("is09-4.22", 3, "x1 + x2 + x1^2 + x2^2 + (x3 - 1)^2",
          g=["-x1 - x2", "(x3 - 1)^2 - x1^2", "-x2", "-x3",
             "(x1 + x2)*x2 + (x1^2 - (x3 - 1)^2)*x3"], tags="mpcc critical S weak", at="0, 0, 1"),
    Entry("is09-4.23", 2, "x2 - x1", g=["x1", "x2", "x1 + x2", "x2*(x1 + x2)"],
          tags="mpcc no-multipliers B"),
    # As printed: x1 has no sign constraint, so the last constraint is no complementarity.
    Entry("is09-4.24", 3, "-x1 + x2 + x3", g=["x1 - 4*x2", "x1 - 4*x3", "-x2", "-x3", "x1*x3"],
          tags="no-multipliers"),
    Entry("scholtes4", 3, "-x1 + x2 + x3", g=["x1 - 4*x2", "x1 - 4*x3", "-x2", "-x3", "x2*x3"],
          tags="mpcc no-multipliers B", source="Leyffer, MacMPEC, problem scholtes4"),
]
# fmt: on
