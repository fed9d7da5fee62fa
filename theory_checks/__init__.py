"""The papers' claims as executable checks."""

from theory_checks.claim import Claim
from theory_checks.outside.conformance import conforms
from theory_checks.registry import claims, verify
from theory_checks.runner import Outcome

__all__ = ["Claim", "Outcome", "claims", "conforms", "verify"]
