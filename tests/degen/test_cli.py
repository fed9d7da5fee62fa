import json

import pytest


def test_list(cli):
    code, output, _ = cli("list", "--no-multipliers", "--mpcc", "--json")
    assert (code, [row["name"] for row in json.loads(output)]) == (0, ["is09-4.23", "scholtes4"])
    assert "three-circle" in cli("list", "--paper", "is09")[1]


def test_show(cli):
    output = cli("show", "IS09-2.4")[1]
    assert "x1^2 + x2^2 + x3^2" in output
    assert "(-6/5, 6/5), (-2/3, 2/3)" in output
    (solution,) = json.loads(cli("show", "jr1", "--json")[1])["solutions"]
    assert (solution["exact_x"], solution["multipliers"]["vertices"]) == (
        ["1/2", "1/2"],
        [[0, 1, 0]],
    )


def test_the_overview_names_every_command(cli):
    code, output, _ = cli("--help")
    assert code == 0
    assert all(
        name in output for name in "list show analyze export solve bench verify reproduce".split()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shwo"], "Did you mean show"),
        (["show", "is09-21"], "Did you mean"),
        (["show", "missing.toml"], "missing.toml"),
        (["list", "--paper", "x"], "unknown paper"),
        (["verify", "newton-ratio"], "Did you mean newton-ratio-half"),
        (["reproduce", "is09-table"], "Did you mean is09-tables"),
        (["solve", "is09-3.1", "-m", "newton"], "equality constraints only"),
        (["solve", "is09-2.1", "-O", "armijo=2"], "It belongs to"),
        (["solve", "is09-2.1", "--start", "1"], "needs 2 numbers"),
        (["analyze", "is09-2.1", "--at", "1,a"], "unknown symbol"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    code, output, errors = cli(*arguments)
    assert (code, output) == (2, "")
    assert message in errors


def test_only_the_command_that_runs_is_loaded(python):
    code = (
        "import atexit, sys; from degen.cli import main; atexit.register(lambda: print({'solvers', "
        "'theory_checks'} & set(sys.modules))); main()"
    )
    assert python("-c", code, "list").stdout.endswith("set()\n")


def test_a_bug_of_degens_own_does_not_exit_as_a_finding_would(cli, monkeypatch):
    monkeypatch.setattr("degen.cli.browse.problem_facts", lambda problem: 1 / 0)
    code, _, errors = cli("show", "hs13")
    assert (code, "ZeroDivisionError" in errors, "degen itself failed" in errors) == (2, True, True)
