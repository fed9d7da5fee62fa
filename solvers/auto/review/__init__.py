"""The review: a check of a result by function values, and not by the derivatives that led to it.

Derivatives cannot tell a flat minimum from a flat saddle or a plateau, nor a slow run from an
unbounded one. So the review looks for a lower feasible point. If the model has formulas, it reads
them, and searches in high precision with the search that the analysis uses for its verdicts.
Otherwise it samples the objective in floats. Only the dense path has a review.
"""
