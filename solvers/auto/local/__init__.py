"""The local phase: Newton steps on a working set, which stay fast at a degenerate solution.

If the active gradients at a solution are dependent, then with y every y + w is a multiplier, for w
in the left null space of their Jacobian. Newton's method lets y drift along that space to a
critical multiplier, and then converges only linearly. The local phase keeps y from drifting, as
stabilized SQP does. It is also the only part that calls a point a solution. In a run's history its
steps have the phase "finish".
"""
