"""A report says only what it has tried, and does not contradict itself."""

import json
import re

import numpy as np
import pytest

import degen
import solvers
from degen import Problem, wording
from degen.collection.edge_cases import edge_cases
from degen.diagnosis import advice
from degen.diagnosis.values import point_in_words


@pytest.fixture
def report(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "model.toml").write_text(text)
        found = json.loads(cli("analyze", "model.toml", "--json", *options)[1])
        return {heading: " ".join(lines) for heading, lines in found["diagnosis"].items()}

    return run


def test_the_least_change_is_solved_for_and_the_conflict_has_no_spare_row(report):
    rows = 'disc = "x^2 + y^2 <= 1"\nwall = "exp(x) >= {}"\nspare = "y^2 + z^2 = 4"\n'
    found = report("start = [3, 1, 1]\n[subject_to]\n" + rows.format(20))["Constraints"]
    conflict = re.search(r"a local solver can tell: (.*?) Each of them is needed", found)[1]
    assert ("disc" in conflict, "wall" in conflict, "spare" in conflict) == (True, True, False)
    # The wall could come down to e, or the disc could grow to the radius log 20.
    change = float(re.search(r"feasible loosens disc by ([0-9.]+)\.", found)[1])
    assert change == pytest.approx(np.log(20) ** 2 - 1, rel=1e-5)


def test_constants_that_are_too_large(report):
    found = report('start = [0.1, 0.1]\nsubject_to = ["sin(a) = 3", "sin(b) = -5"]')
    assert "raises the right-hand side of h2 by 4, and lowers" in found["Constraints"]
    assert "of h1 by 2. Each of these constants moves toward 0" in found["Constraints"]


def test_the_printed_change_suffices_and_moves_one_row_where_one_will_do(report):
    links = [f'"x{k} = x{k + 1}"' for k in range(12)]
    found = report(f'subject_to = [{", ".join(links)}, "x0 >= 1000001.4", "x12 <= 0"]')
    assert re.search(r"feasible [\w -]+ by 1000001.4\.$", found["Constraints"])


def test_a_root_that_cannot_be_negative_is_infeasible_and_not_badly_scaled(report):
    found = report('start = [1]\n[subject_to]\nvalve = "sqrt(dp) = -2"')
    assert "not feasible" in found["Verdict"]
    assert "dp is" in found["Formulas"]
    assert "Rescale" not in str(found)


def test_a_solution_under_a_root_at_its_bound(report):
    found = report('minimize = "x + sqrt(x)"\nstart = [1]\nbounds = { x = [0, 5] }')
    assert "infinite slope" in found["Formulas"]
    assert not re.search("not stationary|No bound is active", str(found))


def test_a_plateau_of_a_constraint_blames_no_constant(report):
    found = report('start = [-800]\nsubject_to = ["exp(x) = 2"]', "--at", "-800.0")
    assert "plateau" in found["Formulas"]
    assert not re.search("least change|Check", str(found))


def test_a_point_that_is_only_infeasible_has_no_conflict():
    sections = degen.diagnose(degen.analyze(Problem("x", ["x^2 + y^2 = 1"]), [0.0, 0.0]))
    assert not re.search("conflict|No small move|change", str(sections))


def test_dependent_rows_of_a_square_system_mean_a_missing_equation(report):
    found = report('start = [1, 2]\nsubject_to = ["3*a - b^2 = 0", "b^2 - 3*a = 0"]')
    assert "an equation is missing" in found["What to try"]
    assert "not unique" in found["Uniqueness"]
    surplus = report('start = [1, 2]\nsubject_to = ["a = b", "b = a", "a + b = 2"]')
    assert "missing" not in str(surplus)


def test_a_root_beside_the_answer_is_named_with_its_remedies(report):
    found = report('start = [1, 9]\n[subject_to]\nvalve = "q = 40*sqrt(p - 5)"\nload = "q = 0.1"')
    assert re.search("In valve .* p - 5 is 6.25e-06 here.* an infinite slope", found["Formulas"])
    assert "Square valve" in found["What to try"]
    assert "Add the bound p >= 5" in found["What to try"]


def test_a_smoothed_maximum_is_no_root_to_square(report):
    found = report(
        'start = [9, 1]\nsubject_to = ["2*m = a + 300 + sqrt((a - 300)^2 + 1e-4)", "a = 300"]'
    )
    assert not {"Formulas", "What to try"} & found.keys()


def test_a_pole_beside_a_point_is_named(report):
    text = 'minimize = "a - b"\n[subject_to]\nratio = "1/(a - b) >= 3"'
    assert re.search("In ratio .* a pole", report(text, "--at", "2.0000001,2.0")["Formulas"])


def test_the_error_at_a_pole_names_its_constraint():
    with pytest.raises(degen.NotSmooth, match="is infinite, in g2"):
        degen.analyze(Problem("a", [], ["a >= 0", "1/(a - 2) >= 3"]), [2.0])


def test_an_overflow_is_traced_to_its_constant(report):
    found = report("""start = [1, 1]
        subject_to = ["exp(u^2/width) = v", "exp((1 + v^2)/width) = 3"]
        constants = { depth = "2*10*(-3)", width = "1e-20/depth^2", idle = 1e-30 }""")
    assert re.search('width .* is 2.78e-24, where depth "2.10..-3." is -60', found["The start"])
    assert not re.search("Move the start|idle|Start nearer", str(found))


def test_an_underflow_is_traced_to_its_product(report):
    found = report('maximize = "log(exp(-900 - m^2)*(2 + m^2)^(-300))"\nstart = [1]')
    assert re.search("underflows: it is .*e-535. Expand its logarithm", found["The start"])
    assert "Move the start" not in str(found)


def test_a_start_that_a_move_cures(report):
    found = report('minimize = "x - log(x - 1e6)"\nstart = [0]')
    assert "Move the start, as to x = 1000001." in found["The start"]


def test_a_plateau_is_named(report):
    text = 'minimize = "(a + tanh(k*(1 - t)) - 2)^2 + (a + tanh(k*(2 - t)) - 3)^2"'
    assert "levelled off here depend on k and t" in report(text, "--at", "3.5,1.0,90.0")["Formulas"]


def test_a_fit_that_barely_determines_a_parameter(report):
    readings = {0: 1, 3: 30, 6: 300, 9: 9000, 10: 21000}
    terms = " + ".join(f"(base + exp(rate*{t}) - {v})^2" for t, v in readings.items())
    assert "barely determines base." in report(f'minimize = "{terms}"\nstart = [1, 1]')["Scaling"]


@pytest.mark.parametrize("count", [30, 1200])
def test_a_rank_survives_the_units_of_the_variables(count):
    rows = [f"x{k} + x{k + 1} = 2" for k in range(count)] + ["x0 + u/1e12 = 1", "x0 - u/1e12 = 1"]
    analysis = degen.analyze(Problem("0", rows), np.append(0.0, np.ones(count + 1)))
    assert analysis.licq


def test_a_large_solution_beside_a_control_that_does_nothing():
    steps = range(1, 600)
    rows = [f"s{k} = s{k - 1} + r{k}/10" for k in steps] + ["s0 = 1"]
    rows += [f"r{k} = u{k} - s{k}^3" for k in (0, *steps)]
    problem = Problem(" + ".join(f"s{k}^2 + u{k}^2" for k in steps), rows, ["-1 <= u0 <= 1"])
    sections = degen.diagnose(degen.analyze(problem, solvers.solve(problem, np.zeros(1800)).x))
    assert sections["Verdict"][0].startswith("This is a local solution")
    assert sections["Uniqueness"] == ["The solution is not unique: u0 is free."]


def test_long_names_are_folded():
    names = [f"plant.tank[0.0].{part}" for part in ("level", "flow[in]", "heat")]
    assert wording.listed([*names, "pump"]) == "plant.tank[0.0].{level, flow[in], heat}, pump"
    grid = [f"{name}[{i},{j}]" for name in ("mass", "heat") for i in range(9) for j in range(9)]
    assert wording.listed([*grid, "goal"]) == "81 of mass[*], 81 of heat[*], goal"
    assert wording.listed([f"{a}{k}" for k in range(9) for a in "ab"]) == "a0 to a8, b0 to b8"


def test_the_values_and_multipliers_that_matter_are_shown():
    weights = {k: 1000 if k == 37 else 1 for k in range(40)}
    objective = " + ".join(f"{w}*x{k}" for k, w in weights.items())
    problem = Problem(objective, inequalities=[f"x{k} >= 1" for k in weights])
    assert "x37 = 1" in point_in_words(problem, np.ones(40))[0]
    assert "The largest: g38 = 1000" in str(degen.diagnose(degen.analyze(problem, np.ones(40))))


PROBLEMS = [*degen.problems("all"), *degen.problems("unsolvable"), *edge_cases()]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_a_report_does_not_contradict_itself(problem, cli, monkeypatch):
    start = degen.random_start(problem, seed=1).x if problem.start is None else problem.start
    monkeypatch.setattr("solvers.cli.analyze.problem_at", lambda *_: problem)
    code, output, errors = cli("analyze", "it", "--start", ",".join(map(repr, start.tolist())))
    assert code < 2, errors
    text = " ".join(output.split())
    is_solution = bool(re.match("Verdict This is a (strict )?local solution", text))
    has_failed = not re.search("Solve (converged|rounding limit|Fritz John)", text)
    if advice.NOTHING_IS_DEGENERATE in text:
        assert is_solution
        assert not re.search(
            "LICQ fails|not unique|is critical\\b(?!\\.)|Close calls|Formulas", text
        )
    if has_failed or not is_solution:
        assert "degen solve" not in text
    if not is_solution:
        assert not re.search("The solution is|solution is the same|the same solution", text)
    if "LICQ holds: " in text:
        assert not re.search("Dependent gradients|Zero gradient|multipliers exist but", text)
    assert len(output.splitlines()) <= 60
