"""The claims as tests: ``pytest --pyargs theory_checks -n auto``."""

import hypothesis
import pytest

from theory_checks.claim import Claim
from theory_checks.registry import claims
from theory_checks.runner import DEFAULT_EXAMPLES, run_claim


@pytest.mark.parametrize("claim", claims(), ids=lambda claim: claim.id)
def test_claim(claim: Claim) -> None:
    # A profile that asks for more than hypothesis's default of 100 is followed.
    wanted = hypothesis.settings().max_examples
    outcome = run_claim(claim, wanted if wanted > 100 else DEFAULT_EXAMPLES, seed=0)
    assert outcome.passed, (
        f"{claim.statement}\nexpected: {outcome.expected}\nobserved: {outcome.observed}\n"
        f"shrunk case: {outcome.counterexample}\nrerun: {outcome.rerun}"
    )
