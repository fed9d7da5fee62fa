"""--python, in an environment that has only the oldest numpy and scipy."""

import json
import os

import pytest

WRAPPER = """
import numpy as np
import scipy
from scipy.optimize import minimize

import degen


@degen.contract(tol=1e-4, takes="convex QP", promises=["inputs"])
def solve(problem, x0):
    assert (np.__version__[:4], scipy.__version__[:4]) == ("1.24", "1.11")
    qp = degen.adapters.to_qp(problem, sparse=True)
    assert np.allclose(qp.P @ x0 + qp.q, problem.gradient(x0))
    return minimize(x0=x0, **degen.adapters.to_scipy(problem, "SLSQP", bounds=True))
"""


@pytest.mark.languages
def test_a_wrapper_runs_with_the_oldest_numpy_and_scipy(need, cli, tmp_path):
    need(python := os.environ.get("DEGEN_OLD_PYTHON", "$DEGEN_OLD_PYTHON, with numpy 1.24,"))
    (tmp_path / "aged.py").write_text(WRAPPER)
    cases = "-p", "one-of-each", "-p", "bounds-only", "-p", "plain-disc", "-j", 1
    output = cli("check", "aged:solve", "--python", python, *cases, "--json")[1]
    assert json.loads(output)["counts"] == {"skipped": 1, "right": 2}
