"""Traps, twins, multiplicities, reasons, global solutions and editions."""

import json
import re
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import proofs
import pytest

import degen
from degen import bench
from degen.collection.twins import TWINS
from degen.numerics.arrays import precise
from degen.reports.picture import picture
from solvers import peers

ALL = degen.problems("all")
STORED = Path(__file__).parents[1] / "stored"
WORDS = "zero one two three four five six seven eight nine ten".split()
COUNT = rf"\b({'|'.join(WORDS)}|[0-9]+)"


def each(problems):
    return pytest.mark.parametrize("problem", problems, ids=lambda p: p.name)


def test_each_kind_has_its_share():
    assert len(degen.problems("all", mpcc=True, multipliers=False)) >= 20
    assert len({p.name for p in ALL if p.traps} - {n for g in TWINS for n in g[1:]}) >= 30
    assert sum(p.notes.points[0].is_global is not None for p in ALL) >= 2 * len(ALL) / 3
    assert len({p.degeneracy for p in ALL[45:]} - {""}) == len(ALL) - 45


@each(degen.problems("all", traps=True))
def test_a_trap_is_stationary_and_no_solution(problem):
    for trap in problem.traps:
        there = degen.analyze(problem, trap.x)
        assert there.is_exact
        assert not there.violated
        if there.multipliers.is_empty:
            assert not there.mfcq
            assert trap.kind == ((there.mpcc and there.mpcc.stationarity) or "Fritz John")
        else:
            assert trap.kind == "KKT"
            assert "critical" not in trap.why or there.critical.is_empty is False
        with mpmath.workdps(200):
            x, lower = precise(trap.x), np.array(there.verdict.witness)
            values = problem.constraints(lower)
            assert max([*values, *-values[: problem.n_eq]]) < 1e-40
            assert problem.objective(x) - problem.objective(lower) > 1e-20
            assert max(abs(lower - x)) < 0.05
        judgement = degen.judge(problem, {"x": np.asarray(trap.x) + 1e-9, "success": False})
        assert trap.why in judgement.trap
        assert trap.why in str(judgement)
    assert not degen.judge(problem, np.asarray(problem.solution.x)).trap


def test_a_disguise_moves_the_traps():
    hidden = degen.disguise(degen.get("node"), seed=3)
    assert degen.analyze(hidden, hidden.traps[0].x).rank == 0


@each(degen.problems("singular"))
def test_a_root_has_its_multiplicity(problem):
    assert problem.n == problem.n_eq > problem.solution.rank
    assert proofs.multiplicity(problem) == problem.multiplicity


@each(ALL[45:])
def test_a_solution_is_global_where_that_is_proved(problem):
    assert proofs.is_global(problem) == problem.solution.is_global


def test_the_proof_refutes_a_solution_that_is_only_local():
    assert proofs.is_global(degen.get("is09-4.8")) is True
    kth3 = degen.get("kth3")
    assert proofs.is_global(type(kth3)(replace(kth3.entry, at="1, 0"))) is False


def test_the_twins_are_those_that_a_search_finds():
    assert proofs.twin_groups(ALL) == set(TWINS)
    assert degen.get("scale4").twins == ("scale1", "scale5", "scholtes3")
    assert degen.get("hs13").twins == degen.Problem("x^2").twins == ()


def checkable_parts(problem):
    """Each pattern of words, with the counts that it must have or whether it holds."""
    s, pairs = problem.solution, problem.solution.mpcc
    weak = "|".join(re.escape(problem.constraint_texts[i]) for i in s.weakly_active) or "none"
    parts = {
        rf"rank {COUNT}": [s.rank],
        rf"{COUNT} (?:linear )?equations (?:of|have)": [problem.n_eq],
        rf"{COUNT} (?:constraints meet in [a-z]+ variables|active rows)": [len(s.active)],
        rf"multiplicity {COUNT}": [problem.multiplicity],
        "is weakly active": bool(re.search(f"({weak}) is weakly active", problem.degeneracy)),
        "zero multiplier": bool(s.weakly_active),
        "no multipliers exist": s.multipliers.is_empty,
        "is critical": s.critical.is_empty is False,
        "not unique": not s.is_isolated,
    }
    return parts | (
        {
            rf"(?<!of ){COUNT} pairs? (?:is|are) biactive": [len(pairs.biactive)],
            rf"{COUNT} of {COUNT} pairs (?:is|are) biactive": [
                len(pairs.biactive),
                len(pairs.pairs),
            ],
            "no pair is biactive": not pairs.biactive,
            "mpcc-licq fails": not pairs.licq,
            "not even weakly stationary": pairs.stationarity is None,
            **{f"only {k.lower()}-stationary\\.": pairs.stationarity == k for k in "MCW"},
        }
        if pairs
        else {"biactive": False}
    )


def test_what_a_reason_says_is_what_the_analysis_finds():
    checked, wrong = set(), []
    for problem in ALL[45:]:
        for pattern, truth in checkable_parts(problem).items():
            if found := re.search(pattern, problem.degeneracy.lower()):
                counts = [WORDS.index(w) if w in WORDS else int(w) for w in found.groups()]
                checked.add(problem.name)
                wrong += [(problem.name, found[0], truth)] * (truth != (counts or True))
    assert not wrong
    assert len(checked) > 90


def test_the_first_edition_is_the_released_one():
    released = json.loads((STORED / "names-137a227.json").read_text())
    assert degen.families(edition=1) == released.pop("families")
    assert {suite: degen.names(suite, edition=1) for suite in released} == released
    assert [p.name for p in degen.problems("all", edition=1)] == released["all"]
    with pytest.raises(ValueError, match="edition 1 has no suite traps"):
        degen.names("traps", edition=1)
    with pytest.raises(ValueError, match="upgrade degen"):
        degen.names(edition=4)
    with pytest.raises(TypeError, match="whole number"):
        degen.names(edition="1")


def test_a_released_benchmark_of_all_problems_resumes_on_its_own(cli, tmp_path):
    path = tmp_path / "old.jsonl"
    path.write_bytes((STORED / "bench-v1-all.jsonl").read_bytes())
    where = "--where", "licq", "--where", "no-critical"
    code, out, _ = cli(
        "bench", "auto", "--suite", "all", *where, "--starts", 1, "-o", path, "--json"
    )
    names = [p.name for p in degen.problems("all", licq=True, critical=False, edition=1)]
    assert (code, json.loads(out)[0]["runs"]) == (0, len(names))
    assert sorted(row["problem"] for row in bench.read(path)) == sorted(names)


def test_twins_count_once():
    rows = [
        {
            "index": i,
            "solver": "s",
            "problem": name,
            "outcome": "finished",
            "nit": 1,
            "distance": gap,
        }
        for i, (name, gap) in enumerate({"scale1": 0, "scale4": 0, "scale5": 0, "hs13": 1}.items())
    ]
    (summary,) = bench.summarize(rows)
    assert (summary.runs, summary.verified) == (4, 0.5)
    assert bench.performance_profiles(rows, "nit")["s"](1) == 0.5


def test_check_and_bench_name_the_trap_and_a_baseline_keeps_its_edition(cli, tmp_path):
    (tmp_path / "cornered.py").write_text("def solve(problem, x0):\n    return 0 * x0\n")
    why = degen.get("kth3").traps[0].why
    found = json.loads(cli("bench", "cornered:solve", "-p", "kth3", "--starts", 2, "--json")[1])
    assert [(t["problem"], t["runs"], why in t["trap"]) for t in found[0]["traps"]] == [
        ("kth3", 2, True)
    ]
    check = "check", "cornered:solve", "--baseline", "b.json", "-p"
    assert why in " ".join(cli(*check, "kth3", "--edition", 1)[1].split())
    assert json.loads((tmp_path / "b.json").read_text())["edition"] == 1
    assert cli(*check, "node")[0] == 2
    assert "Fritz John point (0, 0)" in cli(*check, "node", "--edition", 2)[1]


@each(degen.problems("all", max_n=2, min_n=2))
def test_a_picture_shows_feasible_points_beside_the_solution(problem):
    found = picture(problem, 21, 21)
    values = problem.constraints(found.feasible)
    assert (values < 1e-6).all()
    assert (values[:, : problem.n_eq] > -1e-6).all()
    cell = (found.window[1] - found.window[0]).max() / 20
    assert abs(found.feasible - found.solutions[0]).max(axis=1).min() <= 2 * cell


def test_show_draws_a_problem_of_two_variables(cli, tmp_path):
    lines = cli("show", "kth2", "--plot", "kth2.png")[1].splitlines()
    assert f"|{' ' * 30}T{'#' * 30}|" in lines
    assert (tmp_path / "kth2.png").stat().st_size > 1000
    assert "two variables" in cli("show", "hs30", "--plot", "hs30.png")[2]


@pytest.mark.parametrize("name", degen.families()[5:])
def test_a_familys_value_depends_on_its_constraints_and_no_start_finds_a_lower_one(name):
    problem = degen.family(name, 18)
    x, value = np.asarray(problem.solution.x), float(problem.solution.value)
    assert problem.objective(x - problem.gradient(x)) < value - 1
    for i in range(5):
        answer = peers.solve(problem, degen.random_start(problem, i, seed=0).x, solver="ipopt")
        is_feasible = degen.assess(problem, answer.x).feasibility < 1e-7
        assert not is_feasible or problem.objective(answer.x) > value - 1e-2
