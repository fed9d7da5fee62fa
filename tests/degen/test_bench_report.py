"""Suites and folders in a benchmark, its report, solvers that are programs, and their processes."""

import html
import json
import re
import shlex
import shutil
import sys
import time
from pathlib import Path

import pytest

from degen import bench

POUNCE = shutil.which("pounce", path=Path(sys.executable).parent)
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs a shell and /proc")


def test_a_folder_is_broken_down_and_a_failed_run_repeats(cli, tmp_path):
    (folder := tmp_path / "my models").mkdir()
    (folder / "<b>&.toml").write_text('minimize = "x^2"\nsubject_to = "x^2 = 0"')
    (folder / "bard1.toml").write_text('minimize = "(x - 1)^2"')
    arguments = ("auto", "newton", "-p", folder, "--starts", 2, "--seed", 3, "-j", 1)
    code, out, _ = cli("bench", *arguments, "--report", "r.html")
    assert code == 0
    assert re.search(r"critical multipliers +1 +100.0% +0.0%", out)
    assert re.search(r"regular +1 +100.0% +100.0%", out)
    page = (tmp_path / "r.html").read_text()
    assert "<b>" not in page
    assert not re.search("<script|src=|href=", page)
    commands = re.findall(r"<td>degen (bench .*?)</td>", page)
    assert len(commands) == 2
    cli(*shlex.split(html.unescape(commands[1])))
    (again,) = bench.read(next(tmp_path.glob("run-*.jsonl")))
    first = [row for row in bench.read(tmp_path / "degen-bench.jsonl") if row["solver"] == "newton"]
    assert again["start"] == 1
    assert again["x"] == first[1]["x"]


def test_a_suite(cli):
    arguments = ("--suite", "literature", "--where", "weakly-active", "--starts", 1, "-j", 1)
    (summary,) = json.loads(cli("bench", "auto", *arguments, "--json")[1])
    assert summary["runs"] == len(
        json.loads(cli("list", *arguments[:2], "--weakly-active", "--json")[1])
    )
    assert summary["by_kind"]["weakly active"] == summary["verified"] > 0.8


@pytest.mark.parametrize(
    "edit", [("= 0", "<= 0"), ("[1, 1]", "[1, 2]"), ("log(x - 9)", "sqrt(x - 9)")], ids=str
)
def test_an_edited_problem_is_not_mixed_with_its_old_rows(cli, tmp_path, edit):
    text = 'minimize = "log(x - 9)"\nsubject_to = "x - y = 0"\nstart = [1, 1]'
    arguments = ("bench", "newton", "-p", "a.toml", "--starts", 1, "-j", 1)
    (tmp_path / "a.toml").write_text(text)
    assert cli(*arguments)[0] == cli(*arguments)[0] == 0
    (tmp_path / "a.toml").write_text(text.replace(*edit))
    assert "other settings (problems)" in cli(*arguments)[2]


@pytest.mark.skipif(POUNCE is None, reason="pounce-solver is not installed")
def test_a_real_executable_with_options(tmp_path):
    solvers = {"plain": f"ampl:{POUNCE}", "short": f"ampl:{POUNCE}[max_iter=1]"}
    bench.run(solvers, ["hs32", "is09-4.3"], path=tmp_path / "r", starts=1, radius=0.1)
    for row in bench.read(tmp_path / "r"):
        is_plain = row["solver"] == "plain"
        assert row["claimed"] == is_plain
        assert (row["distance"] < 1e-3 and row["residual"] < 1e-3) == is_plain


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@posix
def test_programs_that_hang_crash_or_stay_silent_are_lost_and_leave_nothing(tmp_path):
    scripts = {
        "hangs": f"sleep 600 & echo $$ $! $PWD > {tmp_path}/left; wait",
        "crashes": "kill -SEGV $$",
        "silent": "echo no licence; exit 1",
        "refuses": "echo too few degrees of freedom",
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    solvers = {name: f"ampl:{tmp_path / name}" for name in scripts}
    bench.run(solvers, "hs32", path=tmp_path / "r", starts=1, time_limit=2)
    rows = {row["solver"]: row for row in bench.read(tmp_path / "r")}
    outcomes = [rows[name]["outcome"] for name in scripts]
    assert outcomes == ["timed out", "crashed", "crashed", "finished"]
    assert rows["refuses"]["kind"] == "gave up"
    assert "wrote no .sol file. no licence" in rows["silent"]["error"]
    *pids, folder = (tmp_path / "left").read_text().split()
    for _ in range(200):
        if not any(map(is_running, pids)) and not Path(folder).exists():
            break
        time.sleep(0.05)
    else:
        pytest.fail("a process or its folder was left behind")
    with pytest.raises(ValueError, match="no executable"):
        bench.run("ampl:no-such-program", "hs32", path=tmp_path / "s")


@posix
def test_the_time_limit_is_the_solvers_alone_and_exit_0_is_a_crash(tmp_path):
    solvers = {"quick": lambda problem, x0: x0, "exits": lambda p, x0: __import__("os")._exit(0)}
    bench.run(solvers, "chain-2000", path=tmp_path / "r", starts=1, time_limit=0.2)
    quick, exits = sorted(bench.read(tmp_path / "r"), key=lambda row: row["index"])
    assert quick["outcome"] == "finished"
    assert (exits["outcome"], exits["error"]) == ("crashed", "the process ended with code 0")
