"""Degenerate nonlinear programs with exact derivatives and exactly known facts."""

from degen.analysis import Analysis, analyze
from degen.analysis.arithmetic import LimitExceeded
from degen.collection import get, names, problems
from degen.collection.families import monomials, quadratic_forms
from degen.disguises import disguise
from degen.polynomial import random_quadratic
from degen.problem import Problem

__all__ = [
    "Analysis",
    "LimitExceeded",
    "Problem",
    "analyze",
    "disguise",
    "get",
    "monomials",
    "names",
    "problems",
    "quadratic_forms",
    "random_quadratic",
]
