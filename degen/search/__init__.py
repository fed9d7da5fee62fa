"""A local optimiser in decimal arithmetic of 60 digits or more, for points where floats fail.

Where derivatives do not decide whether a point is a minimiser, it looks for a *witness*: a feasible
point nearby with a lower objective. `witness` has the entry points. They descend (`descent`) within
a trust region (`trust_region`) along Newton steps (`reduced_model`). Where descent stops, they find
the variables that are degenerate there (`regularity`), and probe a box in those (`probes`).
"""
