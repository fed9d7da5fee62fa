import numpy as np
import pytest

import degen
from solvers import peers


@pytest.mark.parametrize("name", peers.names())
def test_tight_settings_bring_outside_solvers_closer(name):
    problem = degen.get("is09-4.20")
    loose, tight = (
        peers.solve(problem, [3, 1], solver=name, tight=tight) for tight in (False, True)
    )
    assert (
        problem.distance(tight.x) < problem.distance(loose.x) / 10
        or problem.distance(tight.x) < 1e-12
    )
    assert problem.residual(tight.x, tight.y) < 1e-6


@pytest.mark.parametrize("name", peers.names())
def test_exhaustive_settings_get_past_the_root_of_the_residual(name):
    problem = degen.get("is09-4.18")
    tight, exhaustive = (
        problem.distance(peers.solve(problem, [3], solver=name, **{setting: True}).x)
        for setting in ("tight", "exhaustive")
    )
    assert exhaustive <= 1e-10 < tight


def test_one_setting_at_a_time():
    with pytest.raises(ValueError, match="choose one"):
        peers.solve(degen.get("is09-4.18"), [3], solver="uno", tight=True, exhaustive=True)


def test_the_dual_start_reaches_ipopt():
    problem = degen.get("is09-4.20")
    low, high = (peers.solve(problem, [2, 1], [y], solver="ipopt") for y in (-0.9, -0.1))
    assert low.y[0] != pytest.approx(high.y[0], abs=1e-6)


@pytest.mark.parametrize("name", ["ipopt", "uno"])
def test_second_derivatives_are_counted(name):
    result, again = (peers.solve(degen.get("is09-4.20"), [3, 1], solver=name) for _ in range(2))
    assert result.counts == again.counts
    assert result.counts["hessian"] >= result.nit > 0


class FailingSolver:
    """A CasADi solver that raises, as Uno's does, after it has written x if it has one."""

    def __init__(self, x):
        self._x, self._outputs = x, {}

    def nnz_out(self, name):
        return 1

    def index_in(self, name):
        return name

    index_out = index_in

    def buffer(self):
        return self, self._run

    def set_arg(self, name, data):
        pass

    def set_res(self, name, data):
        self._outputs[name] = data

    def stats(self):
        return {"success": False, "return_status": "stale", "iter_count": 7}

    def _run(self):
        if self._x is not None:
            for name, value in {"x": self._x, "lam_g": -1.0, "lam_x": 0.0}.items():
                self._outputs[name][0] = value
        raise RuntimeError("the solver failed")


def test_the_last_iterate_survives_an_error_of_uno(monkeypatch):
    problem = degen.get("is09-4.18")
    monkeypatch.setattr(peers, "_kept_casadi_solver", lambda *arguments: FailingSolver(1e-9))
    run = peers.solve(problem, [3], solver="uno")
    assert (run.status, run.success, *run.x, *run.y) == ("Algorithmic error", False, 1e-9, -1)
    monkeypatch.setattr(peers, "_kept_casadi_solver", lambda *arguments: FailingSolver(None))
    with pytest.raises(RuntimeError, match="the solver failed"):
        peers.solve(problem, [3], solver="uno")


def test_uno_ends_near_critical_solutions_whether_or_not_it_fails():
    problems = [degen.disguise(p, seed=1) for p in degen.problems(critical=True, isolated=True)]
    distances = [
        p.distance(peers.solve(p, degen.random_start(p, seed=1).x, solver="uno", exhaustive=True).x)
        for p in problems
    ]
    assert np.median(distances) < 1e-6
