"""The small algorithms under the analysis and the search, each against an independent oracle."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from degen import LimitExceeded
from degen.analysis.linear.arithmetic import Exact, Rounded
from degen.analysis.linear.components import blocks, row_groups
from degen.analysis.linear.simplex import Tableau
from degen.numerics.elimination import Budget, Elimination
from degen.numerics.precision import precision

ARITHMETICS = pytest.mark.parametrize(
    "arithmetic", [Exact(), Rounded(1e-9)], ids=["exact", "float"]
)


def integers(*shape):
    return arrays(int, shape, elements=st.integers(-3, 3), fill=st.nothing())


def tableau(arithmetic, matrix, right):
    return Tableau(arithmetic, arithmetic.array(matrix), arithmetic.array(right))


@ARITHMETICS
@given(integers(2, 5), integers(2), integers(2, 5))
def test_the_tableau_agrees_with_highs(arithmetic, matrix, right, objectives):
    program = tableau(arithmetic, matrix, right)
    assert program.is_feasible == linprog(np.zeros(5), A_eq=matrix, b_eq=right).success
    # The second objective starts from the basis at which the first one ended.
    for objective in objectives if program.is_feasible else ():
        z, is_bounded = program.maximize(arithmetic.array(objective))
        z, best = z.astype(float), linprog(-objective, A_eq=matrix, b_eq=right)
        assert matrix @ z == pytest.approx(right)
        assert z.min() >= -1e-12
        assert is_bounded == best.success
        assert not is_bounded or objective @ z == pytest.approx(-best.fun, abs=1e-9)


@ARITHMETICS
def test_the_tableau_tells_a_repeated_row_from_an_inconsistent_one(arithmetic):
    program = tableau(arithmetic, [[1, 1], [-2, -2]], [3, -6])
    z, is_bounded = program.maximize(arithmetic.array([1, 2]))
    assert (z.tolist(), is_bounded) == ([0, 3], True)
    assert not tableau(arithmetic, [[1, 1], [-2, -2]], [3, -5]).is_feasible


@ARITHMETICS
def test_an_unbounded_program_gives_a_point_further_along_its_ray(arithmetic):
    z, is_bounded = tableau(arithmetic, [[1, -1]], [2]).maximize(arithmetic.array([0, 1]))
    assert not is_bounded
    assert z[0] - z[1] == 2
    assert z[1] > 0


def test_the_tableau_does_not_cycle_on_beales_example():
    quarter, half = Fraction(1, 4), Fraction(1, 2)
    matrix = [[1, 0, 0, quarter, -8, -1, 9], [0, 1, 0, half, -12, -half, 3], [0, 0, 1, 0, 0, 1, 0]]
    objective = Exact().array([0, 0, 0, 3 * quarter, -20, half, -6])
    z, is_bounded = tableau(Exact(), matrix, [0, 0, 1]).maximize(objective)
    assert (objective @ z, is_bounded) == (sympy.Rational(5, 4), True)


def test_the_exact_tableau_sees_an_infeasibility_below_rounding():
    assert not tableau(Exact(), [[1, 1]], [Fraction(-1, 10**30)]).is_feasible


def as_row(values):
    return {j: Decimal(int(value)) for j, value in enumerate(values) if value}


def as_array(row, n):
    return np.array([float(row.get(j, 0)) for j in range(n)])


def eliminated(matrix, right):
    """The system with each row that is independent of those before it."""
    system = Elimination(Budget(10**6))
    for row, value in zip(matrix, right, strict=True):
        rest, multiples = system.reduced(as_row(row))
        if rest:
            lost = sum(multiple * system.shifts[pivot] for pivot, multiple in multiples.items())
            system.eliminate(max(rest, key=lambda j: abs(rest[j])), rest, int(value) - lost)
    return system


@given(integers(4, 3), integers(3, 5), integers(5))
def test_elimination_finds_the_rank_and_a_solution(left, right, x):
    matrix = left @ right
    with precision(40):
        system = eliminated(matrix, matrix @ x)
        free = {j: value for j, value in as_row(x).items() if j not in system.rows}
        solution = system.solution(free, system.shifts)
    assert len(system.rows) == sympy.Matrix(matrix).rank()
    assert as_array(solution, 5) == pytest.approx(x, abs=1e-20)


@given(integers(2, 4), integers(4, 4))
def test_substitution_gives_the_reduced_hessian(matrix, square):
    hessian = square + square.T
    with precision(40):
        system = eliminated(matrix, [0, 0])
        form = dict(enumerate(map(as_row, hessian)))
        for pivot in system.rows:
            system.substitute(form, pivot)
        free = [j for j in range(4) if j not in system.rows]
        basis = np.array([as_array(system.solution({j: Decimal(1)}, {}), 4) for j in free])
    reduced = np.array([as_array(form.get(j, {}), 4) for j in range(4)])
    expected = np.zeros((4, 4))
    expected[np.ix_(free, free)] = basis @ hessian @ basis.T
    assert matrix @ basis.T == pytest.approx(0, abs=1e-12)
    assert reduced == pytest.approx(expected, abs=1e-10)


def test_elimination_drops_what_cancels_and_keeps_what_is_only_small():
    with precision(40):
        system = eliminated([[3, 1]], [0])
        third = Decimal(1) / 3
        assert system.reduced({0: Decimal(1), 1: third + Decimal("1e-38")})[0] == {}
        assert system.reduced({0: Decimal(1), 1: third + Decimal("1e-20")})[0].keys() == {1}
        assert system.reduced({1: Decimal("1e-300")})[0] == {1: Decimal("1e-300")}


def test_elimination_charges_its_multiplications_to_the_budget():
    system, row = Elimination(Budget(5)), as_row([1, 2, 3])
    system.subtract({}, Decimal(1), row)
    with pytest.raises(LimitExceeded, match="limit of work"):
        system.subtract({}, Decimal(1), row)


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 8)), max_size=18))
def test_blocks_are_the_connected_components(entries):
    pattern = np.zeros((12, 9), bool)
    for place in entries:
        pattern[place] = True
    graph = np.block([[np.zeros((12, 12)), pattern], [pattern.T, np.zeros((9, 9))]])
    count, labels = connected_components(graph)
    parts = [
        (np.flatnonzero(labels[:12] == k).tolist(), np.flatnonzero(labels[12:] == k).tolist())
        for k in range(count)
    ]
    assert blocks(pattern) == sorted((part for part in parts if part[1]), key=lambda part: part[1])
    groups = [group.tolist() for group in row_groups(sparse.csr_array(pattern))]
    assert groups == sorted(rows for rows, _ in parts if rows)


def test_a_long_shuffled_chain_is_one_group():
    links = sparse.eye_array(5000) + sparse.eye_array(5000, k=1)
    shuffled = links.tocsr()[np.random.default_rng(0).permutation(5000)]
    assert [len(group) for group in row_groups(shuffled)] == [5000]
