"""Benchmarks of any solver: crash-proof, resumable, and verified independently of the solver."""

from degen.bench.kinds import breakdown
from degen.bench.report import Profile, Summary, is_verified, performance_profiles, summarize
from degen.bench.suite import run
from degen.running.lookup import load_solver, solver_names
from degen.running.store import read, read_settings

__all__ = [
    "Profile",
    "Summary",
    "breakdown",
    "is_verified",
    "load_solver",
    "performance_profiles",
    "read",
    "read_settings",
    "run",
    "solver_names",
    "summarize",
]
