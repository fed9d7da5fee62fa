"""The named methods."""

from solvers.algorithms import full_step, residual_search, sqp, ssqp_global
from solvers.auto import Auto
from solvers.core.method import Method

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "newton": full_step.Newton(),
    "newton-linesearch": residual_search.NewtonLineSearch(),
    "sqp": sqp.Sqp(),
    "sqp-mh": sqp.ModifiedHessianSqp(),
    "sqp-bfgs": sqp.BfgsSqp(),
    "ssqp": full_step.StabilizedSqp(),
    "ssqp-global": ssqp_global.GlobalStabilizedSqp(),
    "ssqp-primal": full_step.PrimalStabilizedSqp(),
    "lm1": full_step.LevenbergMarquardt(power=1.0),
    "lm2": full_step.LevenbergMarquardt(power=2.0),
    "lp-newton": full_step.LpNewton(),
    "snm-nr": full_step.NaturalResidualNewton(),
    "snm-fb": residual_search.FischerBurmeisterNewton(),
}
