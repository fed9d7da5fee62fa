import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import pytest

import degen
from degen import bench
from degen.running.store import resume

PROBLEMS = ["is09-4.18", "is09-4.8"]
SOLVERS = """
import os, time

def unruly(problem, x0):
    if problem.name == "is09-2.1":
        raise RuntimeError("no luck")
    if problem.name == "is09-2.2":
        time.sleep(1000)
    if problem.name == "is09-2.3":
        os._exit(3)
    print("noise")
    problem.objective(x0)
    return {"x": 0 * x0, "success": True}

def slow(problem, x0):
    time.sleep(0.02)
    return x0
"""
UNRULY = ["is09-2.1", "is09-2.2", "is09-2.3", "is09-2.4"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_solvers.py").write_text(SOLVERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def contents(path):
    return sorted(
        ({**row, "seconds": None} for row in bench.read(path)), key=lambda row: row["index"]
    )


def test_a_bad_run_costs_only_itself(folder, capfd):
    bench.run("my_solvers:unruly", UNRULY, path="out.jsonl", starts=1, time_limit=3, jobs=2)
    rows = contents("out.jsonl")
    assert [row["outcome"] for row in rows] == ["raised", "timed out", "crashed", "finished"]
    assert (rows[0]["error"], rows[3]["counts"]) == ("RuntimeError: no luck", {"objective": 1})
    assert "noise" not in capfd.readouterr().out


@pytest.mark.filterwarnings("ignore")  # Dask's own, at start and shutdown
def test_workers_and_clusters_give_the_same_rows(folder):
    from distributed import LocalCluster

    options = {"starts": 3, "dual_radius": 1.0}
    for jobs in (1, 2):
        bench.run(
            ["auto", "sqp-mh[extrapolate=true]"],
            PROBLEMS,
            path=f"{jobs}.jsonl",
            jobs=jobs,
            **options,
        )
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        bench.run(
            ["auto", "sqp-mh[extrapolate=true]"],
            PROBLEMS,
            path="dask.jsonl",
            scheduler=address,
            **options,
        )
        bench.run(
            "my_solvers:unruly", UNRULY, path="bad.jsonl", starts=1, time_limit=3, scheduler=address
        )
    assert len(contents("1.jsonl")) == 12
    assert contents("1.jsonl") == contents("2.jsonl") == contents("dask.jsonl")
    assert [row["outcome"] for row in contents("bad.jsonl")] == [
        "raised",
        "timed out",
        "crashed",
        "finished",
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_with_nothing_lost_or_doubled(folder, cli):
    arguments = [
        "bench",
        "my_solvers:slow",
        "-p",
        "is09-4.18",
        "--starts",
        "120",
        "-o",
        "out.jsonl",
        "-j",
        "2",
    ]
    process = subprocess.Popen(
        [sys.executable, "-c", "from degen.cli import main; main()", *arguments],
        stderr=subprocess.DEVNULL,
    )
    path = folder / "out.jsonl"
    while process.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") > 5):
        time.sleep(0.01)
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    whole = path.read_bytes().rpartition(b"\n")[0] + b"\n"
    path.write_bytes(whole + b'{"index": 119, "sol')
    assert 5 <= len(contents(path)) < 120
    assert cli(*arguments)[0] == 0
    assert path.read_bytes().startswith(whole)
    assert [row["index"] for row in contents(path)] == list(range(120))


def test_other_files_are_refused_and_left_alone(folder):
    def zero(problem, x0):
        assert not problem.solutions
        return 0 * x0, [2.0]

    model = degen.Problem("x^2", ["x^2"], name="model")
    bench.run(zero, [model], path="out.jsonl", starts=1)
    assert contents("out.jsonl")[0]["y"] == [2]
    Path("notes.txt").write_text("my notes")
    Path("future.jsonl").write_text('{"format": "degen-bench", "version": 2, "settings": {}}\n')
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    for path, problem, options, message in [
        ("out.jsonl", model, {"seed": 1}, r"other settings \(seed\)"),
        (
            "out.jsonl",
            degen.Problem("x^4", ["x^2"], name="model"),
            {},
            r"other settings \(problems\)",
        ),
        ("notes.txt", model, {}, "not a degen results file"),
        ("future.jsonl", model, {}, "upgrade degen"),
    ]:
        with pytest.raises(ValueError, match=message):
            bench.run(zero, [problem], path=path, starts=1, **options)
    assert before == {path: path.read_bytes() for path in before}


def test_a_script_without_a_main_guard_is_told_so(python, tmp_path):
    (tmp_path / "script.py").write_text(
        "from degen import bench\nbench.run('newton', 'is09-2.1', path='out.jsonl')"
    )
    assert "__main__" in python("script.py").stderr.splitlines()[-1]


def test_every_cut_of_a_file_resumes(tmp_path):
    path = tmp_path / "rows.jsonl"
    with resume(path, {"a": 1}) as store:
        store.append({"index": 1, "outcome": "finished"})
        store.append({"index": 0, "outcome": "finished"})
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with resume(path, {"a": 1}) as store:
            for index in {0, 1} - {i for i in (0, 1) if i in store.finished}:
                store.append({"index": index, "outcome": "finished"})
        assert sorted(row["index"] for row in bench.read(path)) == [0, 1]


@pytest.mark.parametrize(
    "change",
    [('"finished"', '"Finished"'), ('"nit": ', '"nit": "7", "was": '), ('"solver"', '"name"')],
)
def test_an_edited_row_is_named(tmp_path, change):
    stored = Path(__file__).parents[1] / "stored/bench-v1.jsonl"
    (tmp_path / "edited.jsonl").write_text(stored.read_text().replace(*change))
    with pytest.raises(ValueError, match="line 2"):
        list(bench.read(tmp_path / "edited.jsonl"))


def made_up(index, solver, problem, evaluations, distance=0.0):
    return {
        "index": index,
        "solver": solver,
        "problem": problem,
        "outcome": "finished",
        "claimed": True,
        "distance": distance,
        "least_residual": distance,
        "nit": evaluations,
        "counts": {"objective": evaluations},
    }


def test_the_report_and_the_profile_on_a_worked_example():
    runs = [
        ("a", "p", 10),
        ("a", "p", 30),
        ("a", "q", 8),
        ("a", "q", 99, 1.0),
        ("b", "p", 10),
        ("b", "p", 10),
        ("b", "q", 32),
        ("b", "q", 32),
    ]
    rows = [made_up(i, *run) for i, run in enumerate(runs)]
    a, b = bench.summarize(rows)
    assert (a.claimed, a.verified, a.false_claims, a.iterations, b.verified) == (1, 0.75, 1, 20, 1)
    profiles = bench.performance_profiles(rows)
    assert [[profiles[s](factor) for factor in (1, 2, 4)] for s in "ab"] == [
        [0.25, 0.75, 0.75],
        [0.5, 0.5, 1],
    ]


def test_memory_does_not_grow_with_the_runs(tmp_path):
    def peak(count):
        path = tmp_path / f"{count}.jsonl"
        with resume(path, {}) as store:
            for i in range(count):
                store.append(made_up(i, "a", "p", i % 50))
        tracemalloc.start()
        with resume(path, {}):
            bench.summarize(bench.read(path))
            bench.performance_profiles(bench.read(path))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(5000) < peak(500) + 50_000


def test_the_first_format_version_still_opens():
    path = Path(__file__).parents[1] / "stored/bench-v1.jsonl"
    assert [(s.solver, s.runs, s.verified) for s in bench.summarize(bench.read(path))] == [
        ("auto", 2, 1),
        ("newton", 2, 0),
    ]


def test_the_command_runs_every_registered_solver(cli, tmp_path):
    code, output, _ = cli(
        "bench",
        *bench.solver_names(),
        "-p",
        "isu16-6.1",
        "--starts",
        "1",
        "--json",
        "--profile",
        "p.png",
        "-j",
        "1",
    )
    summaries = json.loads(output)
    assert (code, len(summaries)) == (0, 26)
    assert all(s["verified"] == s["claimed"] == 1 for s in summaries)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "ipopt-tight" in cli("bench")[1]
    assert "Did you mean ipopt" in cli("bench", "ipop")[2]
    assert "cannot load" in cli("bench", "nowhere:solve")[2]


def test_what_the_second_release_stored_still_opens(tmp_path):
    stored = Path(__file__).parents[1] / "stored"
    path = tmp_path / "results.jsonl"
    path.write_bytes((stored / "bench-v1-digests.jsonl").read_bytes())
    bench.run(["auto", "slsqp"], ["hs13"], path=path, starts=2)
    assert path.read_bytes() == (stored / "bench-v1-digests.jsonl").read_bytes()
    summaries = [(s.solver, s.verified, s.false_claims) for s in bench.summarize(bench.read(path))]
    assert summaries == [("auto", 1, 0), ("slsqp", 0, 1)]
    problem = degen.load(stored / "tables.toml")
    assert problem.labels == ("total", "pair.left", "pair.right", "pair", "x.ub")
    assert problem.constraints(problem.start).tolist() == [1, -1, -2, 2, -4]
