"""Degenerate nonlinear programs with exact derivatives and exactly known facts."""

from degen.analysis import Analysis, analyze
from degen.analysis.arithmetic import LimitExceeded
from degen.assessment import Assessment, assess
from degen.collection import get, names, problems
from degen.collection.families import monomials, quadratic_forms
from degen.diagnosis import diagnose
from degen.disguises import disguise
from degen.files import load
from degen.planted import Planted, planted_problem
from degen.polynomial import random_quadratic
from degen.problem import Problem
from degen.starts import Start, random_start

__all__ = [
    "Analysis",
    "Assessment",
    "LimitExceeded",
    "Planted",
    "Problem",
    "Start",
    "analyze",
    "assess",
    "diagnose",
    "disguise",
    "get",
    "load",
    "monomials",
    "names",
    "planted_problem",
    "problems",
    "quadratic_forms",
    "random_quadratic",
    "random_start",
]
