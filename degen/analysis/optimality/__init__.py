"""Whether a point is a local solution: the optimality conditions, checked by `degen.search`."""
