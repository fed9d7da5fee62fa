"""`import solvers.pyomo` registers degen with both of Pyomo's solver factories."""

from __future__ import annotations

import shutil
import sysconfig
import time
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

import solvers
from degen.adapters.pyomo_import import general_form
from degen.answers.statuses import OURS, to_pyomo
from degen.errors import require
from degen.judging.measures import is_feasible
from degen.model.problem import Notes
from solvers.interfaces.ampl_options import note_on, sort_options

__all__: list[str] = []

_pyomo = require("pyomo.environ", "export")
_base, _factory, _results, _util = (
    require(f"pyomo.contrib.solver.common.{name}", "export")
    for name in ("base", "factory", "results", "util")
)
_DESCRIPTION = "degen's solver for degenerate nonlinear programs"


class _SolutionLoader:
    """Pyomo's solution loader: the values, duals and reduced costs, by their components' names.

    It has no base class, since Pyomo's differs between its versions.
    """

    def __init__(
        self,
        model: Any,
        x: Mapping[str, float],
        duals: Mapping[str, float],
        costs: Mapping[str, float],
    ) -> None:
        self._model, self._x, self._duals, self._costs = model, x, duals, costs

    def _of(self, kind: Any, values: Mapping[str, float], parts: Iterable[Any] | None) -> Any:
        parts = self._model.component_data_objects(kind) if parts is None else parts
        return _pyomo.ComponentMap(
            (part, values[part.name]) for part in parts if part.name in values
        )

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._of(_pyomo.Var, self._x, vars_to_load)

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> Any:
        return self._of(_pyomo.Constraint, self._duals, cons_to_load)

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._of(_pyomo.Var, self._costs, vars_to_load)

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        for variable, value in self.get_vars(vars_to_load).items():
            variable.set_value(value, skip_validation=True)

    def load_import_suffixes(self) -> None:
        for name, values in (("dual", self.get_duals), ("rc", self.get_reduced_costs)):
            suffix = self._model.component(name)
            if isinstance(suffix, _pyomo.Suffix) and suffix.import_enabled():
                suffix.clear()
                suffix.update(values())

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()

    get_primals = get_vars


@_factory.SolverFactory.register("degen", "degen_v2", _DESCRIPTION)
class _InProcess(_base.SolverBase):  # type: ignore[misc,name-defined]
    """The solver of Pyomo's newer factory, which reads the model's expressions in this process."""

    def available(self) -> Any:
        return _base.Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in metadata.version("degen-nlp").split(".")[:3])

    def solve(self, model: Any, **settings: Any) -> Any:
        began, config = time.perf_counter(), self.config(value=settings, preserve_implicit=True)
        given = config.solver_options.value()
        if config.time_limit is not None:
            given["timelimit"] = config.time_limit
        form = general_form(model, given.pop("integers", None))
        converted, (options, ignored) = form.converted(Notes()), sort_options(given)
        problem = converted.problem
        assert problem.start is not None
        result = solvers.solve(problem, problem.start, problem.dual_start, **options)
        x, y = result.x.astype(float), result.y.astype(float)
        meaning = OURS[result.status.value].meaning
        condition, point = to_pyomo(meaning, is_feasible=is_feasible(problem, x))
        answer = _results.Results()
        answer.termination_condition = _results.TerminationCondition[condition]
        answer.solution_status = _results.SolutionStatus[point]
        answer.incumbent_objective = float(problem.objective(x)) * (-1 if problem.maximize else 1)
        answer.solver_name, answer.solver_version = "degen", self.version()
        answer.solver_config = config
        answer.solver_log = " ".join([result.message, *note_on(ignored)])
        answer.extra_info.iteration_count = result.nit
        answer.timing_info.wall_time = time.perf_counter() - began
        answer.solution_loader = _SolutionLoader(
            model,
            dict(zip(form.variables, x.tolist(), strict=True)),
            dict(zip(form.names, converted.duals(x, y).tolist(), strict=True)),
            dict(zip(form.variables, converted.bound_duals(x, y).tolist(), strict=True)),
        )
        for stream in config.tee:
            print(answer.solver_log, file=stream)
        # As in Pyomo's interface to HiGHS, the termination condition decides.
        if config.raise_exception_on_nonoptimal_result and not result.status.is_stationary:
            raise _util.NoOptimalSolutionError
        if config.load_solutions:
            answer.solution_loader.load_solution()
        return answer


@_pyomo.SolverFactory.register("degen", _DESCRIPTION)
class _Program(require("pyomo.solvers.plugins.solvers.ASL", "export").ASL):  # type: ignore[misc]
    """The solver of the older factory. It runs this environment's program, on the PATH or not."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.options.solver = "degen"

    def _default_executable(self) -> str | None:
        return shutil.which("degen", path=sysconfig.get_path("scripts")) or shutil.which("degen")
