"""Problems to and from other tools' forms, and their multipliers in our order and sign."""

from degen.adapters.ampl import export
from degen.adapters.callbacks import cyipopt_multipliers, scipy_multipliers, to_cyipopt, to_scipy
from degen.adapters.casadi_import import from_casadi
from degen.adapters.modelling import casadi_multipliers, pyomo_multipliers, to_casadi, to_pyomo
from degen.adapters.pyomo_import import from_pyomo
from degen.adapters.quadratic import QuadraticProgram, to_qp
from degen.errors import NotExpressible

__all__ = [
    "NotExpressible",
    "QuadraticProgram",
    "casadi_multipliers",
    "cyipopt_multipliers",
    "export",
    "from_casadi",
    "from_pyomo",
    "pyomo_multipliers",
    "scipy_multipliers",
    "to_casadi",
    "to_cyipopt",
    "to_pyomo",
    "to_qp",
    "to_scipy",
]
