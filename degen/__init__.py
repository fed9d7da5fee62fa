"""Degenerate nonlinear programs with exact derivatives and exactly known facts."""

from degen.analysis import Analysis, Verdict, analyze
from degen.collection import get, names, problems
from degen.collection.disguises import disguise
from degen.collection.families import families, family
from degen.collection.parametric import monomials, quadratic_forms
from degen.collection.planted import Planted, planted_problem
from degen.collection.quadratics import random_quadratic
from degen.collection.starts import Start, random_start
from degen.diagnosis.diagnosis import diagnose
from degen.errors import (
    Declined,
    FormulaError,
    FormulaWarning,
    LimitExceeded,
    MissingExtra,
    NotSmooth,
    Undecided,
    UnknownName,
)
from degen.formats.loading import load
from degen.judging.assessment import Assessment, assess
from degen.judging.judgement import Judgement, judge
from degen.model.problem import Problem
from degen.model.solution_sets import Trap

__all__ = [
    "Analysis",
    "Assessment",
    "Declined",
    "FormulaError",
    "FormulaWarning",
    "Judgement",
    "LimitExceeded",
    "MissingExtra",
    "NotSmooth",
    "Planted",
    "Problem",
    "Start",
    "Trap",
    "Undecided",
    "UnknownName",
    "Verdict",
    "analyze",
    "assess",
    "diagnose",
    "disguise",
    "families",
    "family",
    "get",
    "judge",
    "load",
    "monomials",
    "names",
    "planted_problem",
    "problems",
    "quadratic_forms",
    "random_quadratic",
    "random_start",
]
