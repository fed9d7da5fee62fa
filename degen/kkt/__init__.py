"""The numerical work on KKT conditions that the analysis, the judge and the solvers share.

The problem is to minimize f(x) subject to h(x) = 0 and g(x) <= 0. Throughout, ``constraints`` is
the vector (h, g), whose first ``n_eq`` entries are the equalities, and ``jacobian`` has their
gradients as rows. The multipliers are y = (lambda, mu), and the Lagrangian is L = f + y'(h, g).
Everything here works on arrays, and knows nothing of formulas.

``measures``     the constraint violation, and the KKT errors
``scaling``      scaling factors for rows, functions and variables
``multipliers``  least-squares estimates of y
``reduction``    the elimination of linearized equalities
``projection``   Gauss-Newton steps onto the feasible set
``matrix``       the sparse KKT matrix, its factorization and its inertia
``refinement``   Newton steps on a working set, with a dense and a sparse back end
"""
