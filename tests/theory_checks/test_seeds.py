"""A seed fixes the cases, whatever else the process has imported."""

SCRIPT = """
from theory_checks.registry import claims
from theory_checks.runner import Trial

class Listed(Trial):
    def _measure(self, case):
        print(case)

(claim,) = (claim for claim in claims() if claim.id == "is09-3.2-dual-limit")
check = next(check for check in claim.checks if check.cases is not None)
Listed(check, 25, 0)
print("END")
import tuning
Listed(check, 25, 0)
"""


def test_a_modules_constants_do_not_change_the_cases(python, tmp_path):
    (tmp_path / "tuning.py").write_text("VALUES = [0.25, 1.5, 0.37, -0.62, 150, 200, 500, -300]")
    before, after = python("-c", SCRIPT).stdout.split("END\n")
    assert before.count("\n") >= 25
    assert before == after
    assert not (tmp_path / ".hypothesis").exists()
