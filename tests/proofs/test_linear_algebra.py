"""Elimination on enclosures, and Krawczyk's test."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, fmpq

from degen.proofs import elimination
from degen.proofs.certificate import Box, Refused
from degen.proofs.elimination import is_positive, solve
from degen.proofs.existence import require_zero


def sparse(rows, number=arb):
    return {
        i: {
            j: entry if isinstance(entry, arb) else number(entry)
            for j, entry in enumerate(row)
            if isinstance(entry, arb) or entry
        }
        for i, row in enumerate(rows)
    }


@pytest.mark.parametrize("seed", range(20))
def test_the_solution_of_a_sparse_system_is_enclosed(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-5, 6, (7, 7)) * (rng.random((7, 7)) < 0.4) + 13 * np.eye(7, dtype=int)
    matrix, x = rng.permutation(matrix), rng.integers(-9, 10, 7)
    right = {i: arb(value) for i, value in enumerate((matrix @ x).tolist())}
    found = solve(sparse(matrix.tolist()), right, list(range(7)))
    for j, value in enumerate(x.tolist()):
        assert found[j].contains(value)
        assert found[j].rad() < 1e-9


@pytest.mark.parametrize("rows", [[[1, 2], [2, 4]], [[1, 0], [1, 0]], [[1, 1], [1, arb(1.1, 0.2)]]])
def test_a_system_that_may_be_singular_is_refused(rows):
    with pytest.raises(Refused):
        solve(sparse(rows), {0: arb(1), 1: arb(1)}, [0, 1])


def test_an_elimination_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "MOST_MULTIPLICATIONS", 3)
    with pytest.raises(Refused, match="limit of work"):
        is_positive(
            sparse((np.ones((4, 4), int) + np.eye(4, dtype=int)).tolist()), 4, strictly=True
        )


@pytest.mark.parametrize("seed", range(60))
def test_definiteness_agrees_with_the_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    factor = rng.integers(-2, 3, (4, rng.integers(2, 7)))
    matrix = factor @ factor.T - np.diag(rng.random(4) < 0.1)
    least = np.linalg.eigvalsh(matrix)[0]
    entries = sparse(matrix.tolist(), fmpq)
    assert is_positive(entries, 4, strictly=True) == (least > 1e-9)
    assert is_positive(entries, 4, strictly=False) == (least > -1e-9)


@pytest.mark.parametrize(
    ("rows", "definite", "semidefinite"),
    [
        ([[0, 1], [1, 0]], False, False),
        ([[0, 1], [1, 5]], False, False),
        ([[0, 0], [0, 1]], False, True),
        ([[0, 0], [0, -1]], False, False),
        ([[1, 0], [0, arb(0, 1e-30)]], False, False),
        ([[1, arb(0.9, 0.2)], [arb(0.9, 0.2), 1]], False, False),
        ([[arb(0.25), 0], [0, arb(0.5)]], True, True),
        ([[1]], False, True),
    ],
)
def test_every_matrix_in_the_enclosure_must_be_positive(rows, definite, semidefinite):
    assert is_positive(sparse(rows, fmpq), 2, strictly=True) == definite
    assert is_positive(sparse(rows, fmpq), 2, strictly=False) == semidefinite


def has_zero(residuals, rows, unknowns=(0,)):
    box = Box((Fraction(0),) * 2, Fraction(1, 4), unknowns)
    try:
        require_zero(box, dict(enumerate(map(arb, residuals))), sparse(rows))
    except Refused:
        return False
    return True


@pytest.mark.parametrize("sign", [1, -1])
def test_krawczyks_test_allows_for_the_least_slope(sign):
    # With slopes from 2 to 6, a residual below 2/4 is met within the radius 1/4, and no larger one.
    slope = arb(4 * sign, 2)
    assert has_zero([0.49], [[slope]])
    assert has_zero([-0.49], [[slope]])
    assert not has_zero([0.51], [[slope]])
    assert not has_zero([-0.51], [[slope]])


def test_krawczyks_test_refuses_what_has_no_zero():
    assert not has_zero([1], [[4]])  # The zero is on the boundary.
    assert not has_zero([0.01], [[arb(0.5, 1)]])
    assert not has_zero([0], [[arb("nan")]])
    assert not has_zero([0], [[arb(1, float("inf"))]])
    assert not has_zero([arb("nan")], [[1]])
    assert not has_zero([0, 1], [[1], [1]])
    assert not has_zero([0.1], [[0, 1]])
    assert not has_zero([0, 0.3], [[1, 0], [0, 1]], (0, 1))
    assert has_zero([0, 0.2], [[1, 0], [0, 1]], (0, 1))
