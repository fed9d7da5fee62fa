"""Degenerate nonlinear programs with exact derivatives and exactly known facts."""

from typing import TYPE_CHECKING

from degen.numerics.lazy import names_on_demand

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
    "contract",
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

if TYPE_CHECKING:
    from degen.analysis import Analysis, Verdict, analyze
    from degen.answers.contract import contract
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
    from degen.judging.judgement import judge
    from degen.judging.kinds import Judgement
    from degen.model.problem import Problem
    from degen.model.solution_sets import Trap
else:
    __getattr__ = names_on_demand(
        __name__,
        {
            "analysis": ["Analysis", "Verdict", "analyze"],
            "answers.contract": ["contract"],
            "collection": ["get", "names", "problems"],
            "collection.disguises": ["disguise"],
            "collection.families": ["families", "family"],
            "collection.parametric": ["monomials", "quadratic_forms"],
            "collection.planted": ["Planted", "planted_problem"],
            "collection.quadratics": ["random_quadratic"],
            "collection.starts": ["Start", "random_start"],
            "diagnosis.diagnosis": ["diagnose"],
            "errors": [
                "Declined",
                "FormulaError",
                "FormulaWarning",
                "LimitExceeded",
                "MissingExtra",
                "NotSmooth",
                "Undecided",
                "UnknownName",
            ],
            "formats.loading": ["load"],
            "judging.assessment": ["Assessment", "assess"],
            "judging.judgement": ["judge"],
            "judging.kinds": ["Judgement"],
            "model.problem": ["Problem"],
            "model.solution_sets": ["Trap"],
            "adapters": ["adapters"],
        },
    )

    def __dir__():
        return sorted({*globals(), *__all__})
