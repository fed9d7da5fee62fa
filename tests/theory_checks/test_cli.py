import json

import numpy as np
import pytest

from degen import bench
from degen.running.store import resume
from theory_checks import experiments, random_study
from theory_checks.experiments import random_quadratics


def test_verify_in_parallel_gives_what_one_process_gives(cli):
    runs = [
        cli("verify", "headline", "--examples", "3", "--json", "--jobs", jobs) for jobs in (1, 2)
    ]
    first, second = (
        [(o["id"], o["passed"], o["examples"], o["expected"]) for o in json.loads(run[1])]
        for run in runs
    )
    assert (runs[0][0], len(first)) == (0, 5)
    assert first == second
    assert "ir22-theorem-2.2" in cli("verify", "--paper", "ir22", "--list")[1]


def test_a_failure_prints_the_shrunk_start_and_the_rerun(cli, monkeypatch):
    monkeypatch.setattr(
        "solvers.parts.adjustment.multiplier",
        lambda gradient, constraints, jacobian: 0 * constraints,
    )
    code, output, _ = cli("verify", "cubic-repulsion", "--seed", "3", "--jobs", "1")
    assert code == 1
    assert "shrunk case: x=" in output
    assert "rerun: degen verify cubic-repulsion --examples 25 --seed 3" in output


def test_the_claims_run_under_pytest_from_anywhere(python):
    run = python(
        "-m",
        "pytest",
        "--pyargs",
        "theory_checks",
        "-k",
        "unit-step-threshold",
        "-p",
        "no:cacheprovider",
    )
    assert "1 passed" in run.stdout


def test_reproduce_writes_data_figure_and_report_and_resumes(cli, tmp_path):
    assert cli("reproduce", "isu16-short-steps", "-j", "1")[0] == 0
    folder = tmp_path / "reproduction/isu16-short-steps"
    data = (folder / "data.jsonl").read_bytes()
    assert "| σ ≤ 1 | 11 | 11 |" in (folder / "report.md").read_text(encoding="utf-8")
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert cli("reproduce", "isu16-short-steps", "-j", "1")[0] == 0
    assert (folder / "data.jsonl").read_bytes() == data
    assert "core-minutes" in cli("reproduce", "isu16-short-steps", "--estimate", "-j", "1")[2]


# A stride through each experiment's tasks that keeps every solver and panel.
@pytest.mark.parametrize(
    ("id", "tasks"),
    [
        ("is09-tables", [i for i in range(900) if i % 90 < 3]),
        ("is09-trajectories", range(14)),
        ("isu16-profiles", range(8)),
        ("fis20-example", range(2)),
        ("fis20-random", [0]),
        ("i21-unit-steps", range(200)),
        ("i21-profiles", range(3)),
        ("ir22-profiles", [45, 46, 47]),
    ],
)
def test_each_experiment_reports_on_a_sample_of_its_tasks(id, tasks, tmp_path):
    (experiment,) = experiments.select([id])
    job = experiment.job(False, 0)
    with resume(tmp_path / "data.jsonl", job.settings) as store:
        for index in tasks:
            key, task = job.task(index)
            store.append({"index": index, "outcome": "finished", **key, **task()})
    rows = list(bench.read(tmp_path / "data.jsonl"))
    report = experiment.report(lambda: rows)
    assert "| --- |" in report.tables
    assert report.conclusions
    assert experiment.job(True, 0).size >= job.size
    if len(rows) == job.size:
        assert all(report.conclusions.values())


def test_the_full_study_has_the_papers_size_and_smoothing():
    job = experiments.select(["fis20-random"])[0].job(True, 0)
    assert job.size * job.settings["starts"] * 4 * 3 == 3_600_000
    assert random_quadratics.smoothed(np.arange(9.0)) == pytest.approx([3, 4, 5])
    assert random_study.experimental_order(np.array([[1e-1], [1e-2], [1e-6]])) == pytest.approx(3)
