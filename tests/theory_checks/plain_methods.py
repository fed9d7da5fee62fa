"""Four of the papers' methods in plain numpy, apart from `solvers`, and slips to plant in them."""

import numpy as np


def _system(problem, x, y):
    jacobian = problem.jacobian(x)
    return np.append(problem.gradient(x) + y @ jacobian, problem.constraints(x)), jacobian


def _adjusted(problem, x, slip):
    """fis20 (3.1): the multiplier of the QP whose Hessian is the identity."""
    jacobian, gradient, values = problem.jacobian(x), problem.gradient(x), problem.constraints(x)
    right = -jacobian @ gradient + (0 if slip == "least-squares duals" else values)
    return np.linalg.solve(jacobian @ jacobian.T, right)


def iterate(method, problem, x0, y0, max_iter=50, tol=1e-10, slip=None):
    n, m = problem.n, problem.n_eq
    x, y = x0, y0
    if method == "adjusted" and slip != "adjusts late":
        y = _adjusted(problem, x, slip)
    xs, ys, doubled, hessian = [x], [y], [], None
    for _ in range(max_iter):
        residual, jacobian = _system(problem, x, y)
        size = np.linalg.norm(residual, np.inf if slip == "maximum norm" else 2)
        if not size > tol:
            break
        if hessian is None or slip != "stale Hessian":
            hessian = problem.hessian(x, 0 * y if slip == "objective's Hessian" else y)
        sigma = {"wrong sign": -size, "wrong power": size**2, "capped": min(size, 1)}.get(
            slip, size
        )
        corner = -sigma * np.eye(m) * (method in ("ssqp", "adjusted"))
        matrix = np.block([[hessian, jacobian.T], [jacobian, corner]])
        if method == "lm":
            step = np.linalg.solve(matrix.T @ matrix + sigma * np.eye(n + m), -matrix.T @ residual)
        else:
            step = np.linalg.solve(matrix, -residual)
        doubled.append(np.append(x, y) + (1.5 if slip == "short extrapolation" else 2) * step)
        is_late = slip == "damped late" and (size < 1e-4 or len(xs) > 4)
        step *= 0.99 if slip == "damped" or is_late else 1
        x, y = x + step[:n], y + step[n:] * (0.5 if slip == "half dual step" else 1)
        if method == "adjusted":
            y = _adjusted(problem, x, slip)
        xs.append(x)
        ys.append(y)
        if (
            slip == "stops at the doubled step"
            and problem.residual(*np.split(doubled[-1], [n])) <= tol
        ):
            x, y = np.split(doubled[-1], [n])
            break
    extra = np.reshape(doubled, (-1, n + m))
    points = {"extrapolated": extra[:, :n], "extrapolated_duals": extra[:, n:]}
    return {"x": x, "y": y, "iterates": xs, "dual_iterates": ys, **points}


def wrapper(method, slip=None):
    def solve(problem, x0, y0, max_iter=50, tol=1e-10):
        return iterate(method, problem, x0, y0, max_iter, tol, slip)

    return solve


newton, damped = wrapper("newton"), wrapper("newton", "damped")


def silent(problem, x0, y0):
    """It takes no options, and lists no iterates."""
    found = iterate("newton", problem, x0, y0)
    return found["x"], found["y"]
