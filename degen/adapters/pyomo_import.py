"""Problems from Pyomo models, under the user's own names."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from degen.errors import require
from degen.formats.general_form import GeneralForm
from degen.formats.nl import read_nl
from degen.model.problem import Notes, Problem
from degen.numerics.rank import EPSILON

# Pyomo adds up a row of fixed variables in floats, which leaves so many roundings of its terms.
_ROUNDINGS = 8


def _in_declared_order(
    form: GeneralForm, columns: Mapping[str, int], rows: Mapping[str, int]
) -> GeneralForm:
    """The model in its author's order, in place of the .nl format's, with the nonlinear first."""
    js = sorted(range(len(form.variables)), key=lambda j: columns[form.variables[j]])
    ks = sorted(range(len(form.names)), key=lambda k: rows[form.names[k]])
    column, row = ({old: new for new, old in enumerate(order)} for order in (js, ks))
    return replace(
        form,
        variables=[form.variables[j] for j in js],
        bounds=[form.bounds[j] for j in js],
        start=form.start and [form.start[j] for j in js],
        names=[form.names[k] for k in ks],
        bodies=[form.bodies[k] for k in ks],
        ranges=[form.ranges[k] for k in ks],
        complements={row[k]: column[j] for k, j in form.complements.items()},
        duals={row[k]: dual for k, dual in form.duals.items()},
        integers=sorted(column[j] for j in form.integers),
    )


def _size(expression: Any) -> float:
    """The sum of the magnitudes of the terms in a constant expression."""
    pyomo, numeric = require("pyomo.environ", "export"), require("pyomo.core.expr", "export")
    if isinstance(expression, numeric.SumExpression | numeric.NegationExpression):
        return sum(map(_size, expression.args))
    if getattr(expression, "is_named_expression_type", bool)():
        return _size(expression.expr)
    return abs(pyomo.value(expression, exception=False) or 0)


def _without_rounding(form: GeneralForm, constraints: Iterable[Any]) -> GeneralForm:
    """The model without the rounding errors in its constant rows, so that 0.1 + 0.2 = 0.3 holds."""
    ranges = list(form.ranges)
    for k, constraint in enumerate(constraints):
        if form.graph.value(form.bodies[k]) == 0 and k not in form.complements:
            noise = _ROUNDINGS * EPSILON * _size(constraint.body)
            low, high = (0.0 if abs(end) <= noise else end for end in ranges[k])
            ranges[k] = low, high
    return replace(form, ranges=ranges)


def _written(model: Any) -> tuple[Any, str] | None:
    """What Pyomo wrote, and the .nl text; None if an expression has no value."""
    writer, text = require("pyomo.repn.plugins.nl_writer", "export").NLWriter(), io.StringIO()
    options = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
    try:
        written = writer.write(model, text, **options)
    except (ArithmeticError, require("pyomo.common.errors", "export").InvalidValueError):
        return None
    # While another exception is handled, Pyomo writes this word and raises nothing.
    return None if "InvalidNumber(" in text.getvalue() else (written, text.getvalue())


def _without_a_value(model: Any) -> str:
    """The name of the first constraint or objective that cannot be written by itself."""
    pyomo = require("pyomo.environ", "export")
    for part in model.component_data_objects((pyomo.Constraint, pyomo.Objective), active=True):
        alone = pyomo.ConcreteModel()
        alone.x = pyomo.Var()  # without a variable, nothing is written
        alone.row, alone.part = pyomo.Constraint(expr=alone.x == 0), part.ctype(expr=part.expr)
        if _written(alone) is None:
            return str(part.name)
    return "a bound"


def general_form(model: Any, integers: str | None = None) -> GeneralForm:
    """A Pyomo model, read from the .nl text that Pyomo writes for it."""
    pyomo, mpec = require("pyomo.environ", "export"), require("pyomo.mpec", "export")
    if not hasattr(model, "component_data_objects") or not model.is_constructed():
        raise TypeError("from_pyomo takes a ConcreteModel, or an instance of an AbstractModel")
    objectives = list(model.component_data_objects(pyomo.Objective, active=True))
    if len(objectives) > 1:
        raise ValueError(f"{objectives[0]} and {objectives[1]} are both active; deactivate one")
    if next(model.component_data_objects(mpec.Complementarity, active=True), None) is not None:
        model = pyomo.TransformationFactory("mpec.nl").create_using(model)
    if (found := _written(model)) is None:
        raise ValueError(
            f"{_without_a_value(model)} has no value; check its fixed variables and parameters"
        )
    written, text = found
    columns, rows, objective_names = (
        [part.name for part in parts]
        for parts in (written.variables, written.constraints, written.objectives)
    )
    if not columns:
        raise ValueError("the model has no variable that is free and in use")
    for variable in written.variables if integers == "fix" else ():
        if variable.value is None and not variable.is_continuous():
            raise ValueError(f"the integer variable {variable.name} has no value to be fixed at")
    try:
        form = read_nl(text.encode(), columns, rows + objective_names)[0]
    except ValueError as error:
        place = "" if model.name == "unknown" else f"{model.name}: "
        raise ValueError(place + str(error).partition(": ")[2]) from None
    declared = [
        {
            part.name: i
            for i, part in enumerate([*reversed(parts), *model.component_data_objects(kind)])
        }
        for parts, kind in ((written.variables, pyomo.Var), (written.constraints, pyomo.Constraint))
    ]
    form = _without_rounding(form, written.constraints)
    return _in_declared_order(form, *declared).continuous(integers)


def from_pyomo(model: Any, *, integers: str | None = None) -> Problem:
    """A Pyomo model as a problem, which starts at the variables' present values, or 0.

    Fixed variables become constants, and a constraint stays even if it has no others. Inactive
    constraints, and variables that nothing uses, are left out. The model is not changed.

    Parameters
    ----------
    model : object
        A concrete model with at most one active objective.
    integers : str, optional
        "relax" lets integer variables vary within their bounds, and "fix" holds them at their
        present values. By default they are refused.

    Returns
    -------
    Problem
        With the variables and constraints in the order of their declaration.
    """
    form = general_form(model, integers)
    name = "model" if model.name == "unknown" else model.local_name
    return form.converted(Notes(name, "Pyomo")).problem
