from pathlib import Path

import numpy as np
import pytest

import degen
from degen import plots
from degen.bench import Profile


@pytest.fixture
def ax():
    return plots.new_figure()[1][0]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_users_dual_iterates_are_drawn_over_the_critical_curve(ax):
    plots.dual_trajectories(degen.get("is09-2.1"), [[[3, 3], [-2, -3], [0, 2]]], ax=ax)
    a, b = np.vstack([path.vertices for path in ax.collections[0].get_paths()]).T
    assert 4 * a**2 + b**2 == pytest.approx(4, abs=1e-2)
    assert legend(ax) == ["dual iterates", "starts", "critical multipliers"]


@pytest.mark.parametrize("name", ["is09-2.4", "is09-3.1", "is09-4.16", "is09-4.23"])
def test_any_multiplier_set_can_be_drawn(name, ax):
    problem = degen.get(name)
    plots.dual_trajectories(problem, [np.eye(len(problem.labels))], ax=ax)
    assert ("multipliers" in legend(ax)) == (problem.solution.multipliers.dim == 1)


def test_convergence(ax):
    plots.convergence(degen.get("is09-4.18"), {"mine": [[1], [0.1], [0]]}, ax=ax)
    assert (ax.get_yscale(), list(ax.lines[0].get_ydata())) == ("log", [1, 0.1, 1e-16])


def test_profiles_and_maps(ax):
    plots.performance_profiles({"mine": Profile((1, 4), (0.5, 0.9))}, ax=ax)
    assert list(ax.lines[0].get_ydata()) == [0.5, 0.5, 0.9, 0.9]
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        plots.iteration_map([0, 1], [0, 1, 2], np.ones((2, 3)), ax=ax)


@pytest.mark.parametrize("name", ["_core:solve", r"ampl:$HOME/\nowhere$"])
def test_a_solvers_name_is_plain_text(name):
    figure, (first, second) = plots.new_figure(1, 2)
    first.plot([1, 2], label="the user's line")
    plots.performance_profiles({name: Profile((1, 4), (0.5, 0.9))}, ax=first)
    plots.convergence(degen.get("is09-4.18"), {name: [[1], [0]]}, ax=second)
    figure.draw_without_rendering()
    assert (legend(first), legend(second)) == (["the user's line", name], [name])


def test_multipliers_are_named_by_position_whatever_their_constraints_are_called(ax):
    problem = degen.load(Path(__file__).parents[1] / "stored/tables.toml")
    plots.dual_trajectories(problem, [np.eye(5)], coordinates=(0, 4), ax=ax)
    last = 5 - problem.n_eq
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\lambda_{1}$", rf"$\mu_{{{last}}}$")
