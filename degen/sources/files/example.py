"""One loop over the problems. Put your solver in place of solve, and run: python example.py"""

from degen_problems import INDEX


def solve(p, x0):
    """This stand-in only moves the start into the bounds."""
    return x0.clip(p.lb, p.ub)


for entry in INDEX:
    p = entry.problem
    x = solve(p, p.starts[0])
    known = f", and {p.solutions[0].objective:g} at a solution" if p.solutions else ""
    print(f"{p.name} ({p.outcome}): f = {p.objective(x):g}{known}")
