import json

import pytest


def test_the_iteration_table_shows_attraction(cli):
    arguments = ("solve", "is09-4.18", "--method", "newton", "--start", "1", "--duals", "3")
    row = json.loads(cli(*arguments, "--json")[1])["iterations"][2]
    assert row == {
        "k": 2,
        "residual": pytest.approx(0.50389, 1e-4),
        "distance": 0.25,
        "ratio": 0.5,
        "step_size": 1,
        "critical_distance": 1,
        "phase": "",
    }
    code, output, _ = cli(*arguments, "--digits", "30")
    assert code == 0
    assert "the multiplier is critical" in " ".join(output.split())
    assert cli(*arguments, "--max-iter", "2")[0] == 1


def test_a_maximum_is_reported_with_its_own_sign(cli, tmp_path):
    (tmp_path / "top.toml").write_text('maximize = "5 - (x - 2)^2"')
    answer = json.loads(cli("solve", "top.toml", "--json")[1])
    assert (answer["objective"], answer["x"]) == (5, [2])


@pytest.mark.parametrize(
    ("point", "phrase"),
    [
        ("0,0", "Critical multipliers exist: (1/2, 1/2)"),
        ("(0, 1e-9)", "(0.5, 0.5)"),
        ("[1 0]", "not feasible"),
        ("-1,0", "not a local solution"),
        ("0,0.0001", "close call"),
    ],
)
def test_analyze_at_a_point(cli, point, phrase):
    assert phrase in " ".join(cli("analyze", "is09-3.3", "--at", point)[1].split())


def test_analyze_says_when_the_solve_fails(cli, tmp_path):
    (tmp_path / "none.toml").write_text('minimize = "x"\nsubject_to = ["x >= 2", "x <= 1"]')
    code, output, _ = cli("analyze", "none.toml")
    assert code == 1
    assert "locally infeasible" in output
    assert '"x >= 2"' in output
