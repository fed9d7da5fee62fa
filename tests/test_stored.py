"""What the third release stored still opens, whole and unchanged."""

import shutil
import subprocess
import sys
from pathlib import Path

from degen import bench

STORED = Path(__file__).parent / "stored"


def test_its_results_resume_and_give_the_same_summary(tmp_path):
    path = Path(shutil.copy(STORED / "bench-v1-kinds.jsonl", tmp_path))
    bench.run(["slsqp", "auto"], ["is09-4.18", "hs32"], path=path, starts=2)
    assert path.read_bytes() == (STORED / path.name).read_bytes()
    summaries = [(s.solver, s.verified, s.false_claims) for s in bench.summarize(bench.read(path))]
    assert summaries == [("slsqp", 0.25, 0), ("auto", 1, 0)]


def test_its_baseline_accepts_the_defects_that_it_lists(tmp_path):
    path = Path(shutil.copy(STORED / "baseline-v1.json", tmp_path))
    (tmp_path / "lazy.py").write_text(
        'def solve(problem, x0):\n    return {"x": x0, "success": True}\n'
    )

    def check(*problems):
        words = ["check", "lazy:solve", "--baseline", path.name, "-j", "1"]
        words += [word for problem in problems for word in ("-p", problem)]
        command = [sys.executable, "-c", "from degen.cli import main; main()", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True).returncode

    assert check("burkehan", "is09-4.18") == 0
    assert check("hs32") == 1
    assert path.read_bytes() == (STORED / path.name).read_bytes()
