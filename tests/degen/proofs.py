"""Proofs of the collection's stored facts that use nothing of degen's analysis or solvers."""

import itertools
import math
from collections import Counter

import highspy
import numpy as np
import sympy
from scipy import sparse

PRIME = 2**31 - 1
# The linear and quadratic programs are solved to about a hundredth of this.
GAP = 1e-6
# Only problems that are sums of equal parts have more orders, and for them any one will do.
MOST_ORDERS = 24


def _rank_modulo_prime(matrix):
    rank = 0
    for column in range(matrix.shape[1]):
        if len(rows := rank + np.flatnonzero(matrix[rank:, column])):
            matrix[[rank, rows[0]]] = matrix[[rows[0], rank]]
            matrix[rank] = matrix[rank] * pow(int(matrix[rank, column]), -1, PRIME) % PRIME
            matrix[rows[1:]] = (
                matrix[rows[1:]] - np.outer(matrix[rows[1:], column], matrix[rank])
            ) % PRIME
            rank += 1
    return rank


def multiplicity(problem, most=20):
    """The dimension of the local algebra: where that of its truncations stops growing."""
    x, t = problem.symbolic.variables, sympy.Dummy()
    moved = {v: root + t * v for v, root in zip(x, problem.solution.x, strict=True)}
    series = []
    for h in problem.symbolic.equalities:
        h = sympy.numer(sympy.together(h)).xreplace(moved)
        h = h if h.is_polynomial(t) else h.series(t, 0, 8).removeO()
        series.append(sympy.Poly(h.subs(t, 1), *x).terms())
    last = 0
    for order in range(most):
        monomials = [
            m for m in itertools.product(range(order + 1), repeat=len(x)) if sum(m) <= order
        ]
        places = {m: i for i, m in enumerate(monomials)}
        matrix = np.zeros((len(series) * len(monomials), len(monomials)), dtype=np.int64)
        for row, (terms, shift) in zip(matrix, itertools.product(series, monomials), strict=True):
            for powers, c in terms:
                if (place := places.get(tuple(np.add(powers, shift)))) is not None:
                    row[place] = c.p * pow(c.q, -1, PRIME) % PRIME
        if (dimension := len(monomials) - _rank_modulo_prime(matrix)) == last:
            return dimension
        last = dimension
    return None


def _least(hessian, slope, rows):
    """Of a convex quadratic under rows (a, b, sign) for a.x + b = 0 or sign * (a.x + b) <= 0."""
    highs, n = highspy.Highs(), len(slope)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("qp_iteration_limit", 10_000)
    highs.addVars(n, np.full(n, -np.inf), np.full(n, np.inf))
    highs.changeColsCost(n, np.arange(n), slope)
    for a, b, sign in rows:
        highs.addRow(-np.inf if sign > 0 else -b, np.inf if sign < 0 else -b, n, np.arange(n), a)
    if hessian.any():
        lower = sparse.csc_array(np.tril(hessian))
        highs.passHessian(n, lower.nnz, 1, lower.indptr, lower.indices, lower.data)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
    return (
        np.inf if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else -np.inf
    ), None


def _is_convex(formula, x):
    """A quadratic by its Hessian; else a sum of even powers and exponentials of linear forms."""
    if formula.is_polynomial(*x) and sympy.total_degree(sympy.expand(formula), *x) <= 2:
        return np.linalg.eigvalsh(np.array(sympy.hessian(formula, x), dtype=float))[0] > -1e-12
    weight, rest = formula.as_coeff_Mul()
    if rest.is_Add:
        return all(_is_convex(weight * term, x) for term in rest.args)
    is_outer = isinstance(rest, sympy.exp) or (rest.is_Pow and rest.exp.is_even and rest.exp > 0)
    return bool(weight > 0 and is_outer and _is_linear(rest.args[0], x))


def _is_linear(formula, x):
    return formula.is_polynomial(*x) and sympy.total_degree(sympy.expand(formula), *x) <= 1


def _branches(problem, at):
    """Linear rows that every feasible point meets, and lists of such rows of which one holds.

    A convex inequality is replaced by its tangent at the solution, and any other row is dropped.
    """
    x, point = problem.symbolic.variables, dict(zip(problem.symbolic.variables, at, strict=True))

    def row(formula, sign):
        a = np.array([float(formula.diff(v).subs(point)) for v in x])
        return a, float(formula.subs(point)) - a @ at, sign

    def valid(formula, sign):
        """Rows that sign * formula <= 0 implies, or formula = 0."""
        if _is_linear(formula, x):
            return [row(formula, sign)]
        return [
            row(formula, s) for s in ([sign] if sign else [1, -1]) if _is_convex(s * formula, x)
        ]

    rows, choices = [], []
    for i, formula in enumerate([*problem.symbolic.equalities, *problem.symbolic.inequalities]):
        sign = int(i >= problem.n_eq)
        rows += valid(formula, sign)
        factors = [f for f in sympy.Mul.make_args(formula) if f.free_symbols]
        if len(factors) > 1 and not sign:
            choices.append([valid(factor, 0) for factor in factors])
        elif len(factors) == 2:
            side = int(sympy.sign(formula / math.prod(factors)))
            choices.append([valid(factors[0], s) + valid(factors[1], -s * side) for s in (1, -1)])
    return rows, choices


def _is_a_sum_of_squares(formula):
    def is_nonnegative(term):
        return all(
            f.is_positive if f.is_number else f.is_Pow and f.exp.is_even
            for f in sympy.Mul.make_args(term)
        )

    return all(map(is_nonnegative, sympy.Add.make_args(formula)))


def is_global(problem):
    """True by a lower bound on every branch, False by a lower feasible point, else None."""
    at, f = np.asarray(problem.notes.points[0].x, dtype=float), problem.symbolic.objective
    value, origin = float(problem.objective(at)), np.zeros(problem.n)
    gap = GAP * max(1, abs(value))
    if f.is_number or (value == 0 and _is_a_sum_of_squares(f)):
        return True
    if not _is_convex(f, problem.symbolic.variables):
        return None
    # The objective itself if it is quadratic, and else its tangent.
    hessian = problem.hessian(at, np.zeros(len(problem.labels))) * problem.evaluator.is_quadratic[0]
    slope = problem.gradient(at) - hessian @ at
    constant = value - slope @ at - at @ hessian @ at / 2
    rows, choices = _branches(problem, at)
    pending, answer = [(rows, choices)], True
    while pending:
        rows, choices = pending.pop()
        bound, x = _least(hessian, slope, rows or [(origin, 0, 0)])
        if bound + constant >= value - gap:
            continue
        if x is not None and problem.objective(x) < value - 100 * gap and _is_feasible(problem, x):
            return False
        answer = answer if choices else None
        pending += [(rows + option, choices[1:]) for choice in choices[:1] for option in choice]
    return answer


def _is_feasible(problem, x):
    values = problem.constraints(x)
    return max([*values, *-values[: problem.n_eq]], default=0) <= 1e-9


def polynomials(problem):
    """The objective without its constant, and the rows; None unless all are polynomials."""
    s = problem.symbolic
    formulas = [s.objective, *s.equalities, *s.inequalities]
    if not all(formula.is_polynomial(*s.variables) for formula in formulas):
        return None
    terms = [{m: float(c) for m, c in sympy.Poly(f, *s.variables).terms() if c} for f in formulas]
    terms[0].pop((0,) * problem.n, None)
    return list(zip("f" + "h" * problem.n_eq + "g" * problem.n_ineq, terms, strict=True))


def colours(functions, n):
    """For each variable, a description of its place that no renaming or scaling changes."""
    found = [0] * n
    for _ in range(3):

        def shape(monomial, found=found):
            return tuple(sorted((found[j], p) for j, p in enumerate(monomial) if p))

        rows = [hash((kind, *sorted(map(shape, terms)))) for kind, terms in functions]
        found = [
            hash(
                tuple(
                    sorted(
                        (row, m[j], shape(m))
                        for row, (_, terms) in zip(rows, functions, strict=True)
                        for m in terms
                        if m[j]
                    )
                )
            )
            for j in range(n)
        ]
    return found


def _matchings(left, right):
    """Each order of the positions of ``right`` in which it equals ``left``."""
    places = {key: [i for i, other in enumerate(right) if other == key] for key in left}
    choices = (itertools.islice(itertools.permutations(p), MOST_ORDERS) for p in places.values())
    for orders in itertools.islice(itertools.product(*choices), MOST_ORDERS):
        queues = dict(zip(places, map(iter, orders), strict=True))
        yield [next(queues[key]) for key in left]


def _differ_by_units(pairs, n):
    """Whether factors for the variables and functions turn each first into its second."""
    table, ratios = [], []
    for i, ((_, one), (_, other)) in enumerate(pairs):
        table += [[*monomial, *(np.arange(len(pairs)) == i)] for monomial in one]
        ratios += [other[monomial] / c for monomial, c in one.items()]
    table, sizes = np.array(table, dtype=np.int64), np.log(np.abs(ratios))
    if not np.allclose(table @ np.linalg.lstsq(table, sizes)[0], sizes, atol=1e-9):
        return False
    # The signs are a linear system modulo 2. Only a variable or an equation may change its sign.
    field, free = sympy.GF(2), [True] * n + [kind == "h" for (kind, _), _ in pairs]
    signs = np.column_stack([table[:, free], np.less(ratios, 0)])
    ranks = {
        sympy.polys.matrices.DomainMatrix.from_list(m.tolist(), field).rank()
        for m in (signs, signs[:, :-1])
    }
    return len(ranks) == 1


def are_twins(one, other, n):
    """For the `polynomials` of two problems whose variables have the same `colours`."""
    for order in _matchings(colours(one, n), colours(other, n)):
        moved = [
            (kind, {tuple(m[j] for j in order): c for m, c in terms.items()})
            for kind, terms in other
        ]
        left, right = ([(kind, frozenset(terms)) for kind, terms in side] for side in (one, moved))
        if Counter(left) == Counter(right) and any(
            _differ_by_units([(a, moved[i]) for a, i in zip(one, rows, strict=True)], n)
            for rows in _matchings(left, right)
        ):
            return True
    return False


def twin_groups(problems):
    alike = {}
    for problem in problems:
        if functions := polynomials(problem):
            key = len(functions), *sorted(colours(functions, problem.n))
            groups = alike.setdefault(key, [])
            twins = next(
                (names for first, names in groups if are_twins(first, functions, problem.n)), None
            )
            if twins is None:
                groups.append((functions, twins := []))
            twins.append(problem.name)
    return {tuple(names) for groups in alike.values() for _, names in groups if len(names) > 1}
