"""The sparse back end of the analysis, which hands only a problem's degenerate part to the dense
one.
"""
