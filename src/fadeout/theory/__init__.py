"""The series, bounds and closed forms of three works. Equation numbers are theirs; docs/theory.md maps them.

- P. Van Mieghem, "Decay towards the overall-healthy state in SIS epidemics on networks", arXiv 1310.3980.
- "The SIS process in populations with exponential decay", J. Stat. Mech. (2018) 013404.
- The MASCOS seminar slides of 2004 on quasi-stationary distributions, after Pollett and Stewart (1994).

>>> import fadeout as fo
>>> model = fo.SIS(12, r0=3)
>>> fo.theory.newton_bound(model, 2) < fo.decay_rate(model) < fo.theory.newton_upper_bound(model, 2)
True
"""

from .asymptotes import (
    complete_graph_bound,
    complete_graph_constant,
    decay_rate_asymptote,
    lifetime_asymptote,
    subcritical_bound,
)
from .coefficients import Coefficients, characteristic_coefficients, polynomial_coefficients
from .eigenvectors import Eigensystem, SymmetricForm, eigensystem, symmetric_form
from .estimates import Estimates
from .graphs import lifetime_constant, threshold_bound
from .integrals import exponential_integral, exponential_integral_bounds
from .krylov import ArnoldiBasis, basic_arnoldi, iterative_arnoldi
from .lifetimes import lifetime, taylor_coefficients
from .polynomials import christoffel_darboux, orthogonal_polynomials
from .resolvent import final_prevalence, prevalence_transform, resolvent_row, schur_complements
from .series import PartialSum, lagrange_series, newton_bound, newton_upper_bound
from .stopping import (
    mean_ratio,
    prevalence_bound,
    regime,
    schur_approximation,
    schur_lower_bound,
    schur_upper_bound,
    survival_bound,
)

__all__ = [
    "ArnoldiBasis",
    "Coefficients",
    "Eigensystem",
    "Estimates",
    "PartialSum",
    "SymmetricForm",
    "basic_arnoldi",
    "characteristic_coefficients",
    "christoffel_darboux",
    "complete_graph_bound",
    "complete_graph_constant",
    "decay_rate_asymptote",
    "eigensystem",
    "exponential_integral",
    "exponential_integral_bounds",
    "final_prevalence",
    "iterative_arnoldi",
    "lagrange_series",
    "lifetime",
    "lifetime_asymptote",
    "lifetime_constant",
    "mean_ratio",
    "newton_bound",
    "newton_upper_bound",
    "orthogonal_polynomials",
    "polynomial_coefficients",
    "prevalence_bound",
    "prevalence_transform",
    "regime",
    "resolvent_row",
    "schur_approximation",
    "schur_complements",
    "schur_lower_bound",
    "schur_upper_bound",
    "subcritical_bound",
    "survival_bound",
    "symmetric_form",
    "taylor_coefficients",
    "threshold_bound",
]
