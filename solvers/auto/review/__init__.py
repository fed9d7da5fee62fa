"""The review: a check of a result by function values, and not by the derivatives that led to it.

Derivatives cannot tell a flat minimum from a flat saddle or a plateau, nor a slow run from an
unbounded one. So the review looks for a lower feasible point. On the dense path it reads the
formulas, if the model has any, and searches in high precision with the search that the analysis
uses for its verdicts. Otherwise, and on the sparse path, it samples the objective in floats.
"""
