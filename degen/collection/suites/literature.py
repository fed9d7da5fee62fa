"""Examples from other papers and books on degeneracy. The starts are ours."""

from degen.collection.models import Model, names

FACCHINEI = (
    "Facchinei, Fischer, Kanzow, On the accurate identification of active constraints (1998)"
)
MCCORMICK = "McCormick, Witzgall, Logarithmic SUMT limits in convex programming"
NOCEDAL = "Nocedal, Wright, Numerical Optimization"

# fmt: off
ENTRIES = [
    Model("facchinei-3", "x1 x2", "x1^2 + x2^2 + 4*x1*x2", "x1 >= 0; x2 >= 0",
          f"{FACCHINEI}, section 3",
          "The objective is indefinite, but positive on the quadrant; x1 >= 0 is weakly active, "
          "as is the other bound.", published=0, start="1, 2", at="0, 0", tags="licq mfcq weak"),
    Model("facchinei-4", names("x", 5), "(x1 - x2)^2 + (x3 - 1)^2 + (x4 - 1)^4 + (x5 - 1)^6",
          "x1^2*x4 + sin(x4 - x5) >= 1; x2 + x3^4*x4^2 >= 2; x2 <= 1", f"{FACCHINEI}, section 4",
          "The objective is flat to fourth and sixth order; x2 <= 1 is weakly active, as are the "
          "other two.", published=0, start="2, 0, 2, 2, 2", at="1, 1, 1, 1, 1",
          tags="licq mfcq critical weak global"),
    Model("fernandez-solodov", "x1 x2", "x1*x2 - x2^2/2", "x2^2 <= 0; x2 <= 2*x1; x1 <= 2*x2",
          "Fernández, Solodov, Stabilized sequential quadratic programming for optimization and a "
          "stabilized Newton-type method for variational problems, section 5",
          "One gradient vanishes, and two constraints are weakly active.",
          published=0, start="1, 2",
          at="0, 0", tags="critical weak"),
    Model("fiacco-mccormick", "x1 x2", "x2", "x2 >= x1^2; x1 >= 0",
          "Fiacco, McCormick, Nonlinear Programming: Sequential Unconstrained Minimization "
          "Techniques, section 5.2",
          "The bound passes through the parabola's vertex, so x1 >= 0 is weakly active.",
          published=0, start="1, 2", at="0, 0", tags="licq mfcq weak global"),
    Model("forsgren-gill-wright", "x1 x2", "(x1^2 + x2^2)/2", "x1 + x2 >= 4; x2 >= 2",
          "Forsgren, Gill, Wright, Interior methods for nonlinear optimization (2002), section 4",
          "The nearest point of one half-plane lies on the other's edge: x2 >= 2 is weakly active.",
          published=4, start="3, 4", at="2, 2", tags="licq mfcq weak global"),
    Model("mccormick-witzgall-3", "x1 x2", "x2", "0 <= x1 <= 1; x2 >= 0", f"{MCCORMICK}, section 3",
          "The solutions form a segment, at whose ends a bound has a zero multiplier.", published=0,
          start="1, 2", at="1, 0", tags="licq mfcq critical weak not-isolated global"),
    Model("mccormick-witzgall-8", "x1 x2", "x2", "x1 >= 0; x2 >= 0; x2 >= x1^2",
          f"{MCCORMICK}, section 8", "A parabola is tangent to a bound.", published=0, start="1, 2",
          at="0, 0", tags="mfcq critical weak global"),
    Model("nocedal-wright-12", "x1 x2", "x1", "x2 >= 0; (x1 - 1)^2 + x2^2 <= 1",
          f"{NOCEDAL}, Example 12.7",
          "The leftmost point of a disc lies on its diameter, so x2 >= 0 is weakly active.",
          published=0, start="1, 2", at="0, 0", tags="licq mfcq weak global"),
    Model("nocedal-wright-16", "x1 x2", "x1^2 + (x2 + 1)^2", "x1 >= 0; x2 >= -1",
          f"{NOCEDAL}, chapter 16",
          "The free minimiser is the corner of the bounds; x1 >= 0 is weakly active, as is the "
          "other.", published=0, start="1, 2", at="0, -1", tags="licq mfcq weak global"),
    Model("waechter-biegler", "x1 x2 x3", "x1", "x1^2 - x2 = 1; x1 - x3 = 1; x2 >= 0; x3 >= 0",
          "Wächter, Biegler, Failure of global convergence for a class of interior point methods "
          "for nonlinear programming (2000), with both constants 1",
          "Both slacks vanish together, so four constraints meet in three variables.", published=1,
          start="-2, 3, 1", at="1, 0, 0", tags="mfcq global"),
    Model("wright-1", "x1 x2", "((x1 + 1)^2 + x2^2)/2", "x1 >= 0; x1 + x2 >= 0",
          "Wright, Constraint identification and algorithm stabilization for degenerate nonlinear "
          "programs, section 1",
          "The nearest point of a half-plane is the tip of a wedge, so x1 + x2 >= 0 is weakly "
          "active.", published=0.5, start="1, 2", at="0, 0", tags="licq mfcq weak global"),
]
# fmt: on
