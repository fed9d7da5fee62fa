"""A primal-dual interior-point method with sparse linear algebra. Both paths use it."""
