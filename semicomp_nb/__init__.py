"""Marginal structural illness-death models for semi-competing risks"""

from importlib.metadata import PackageNotFoundError, version

from . import report as _report  # noqa: F401  (plugs MSMFit.report in)
from .balancing import balance, plot_balance, plot_overlap, plot_weights, weight_summary
from .censoring import IPCW
from .checks import ConvergenceWarning, DataError, DataWarning, IdentificationWarning
from .cohort import Cohort
from .datasets import load_dataset
from .diagnostics import markov_test, proportional_hazards_test
from .doubly_robust import AIPW
from .em import EM
from .files import read_table
from .generator import simulate
from .goodness import aalen_johansen, plot_aalen_johansen, plot_hazard_ratios
from .ipw import IPW
from .model import fit_msm
from .plots import plot_contrasts, plot_profile, plot_risks
from .results import BootstrapFit, MSMFit
from .splines import Spline
from .state_plot import plot_states
from .study import Scenario, run_study
from .tipping import Sensitivity, plot_sensitivity, sensitivity
from .evalues import e_values
from .synthetic import simulate_haas

try:
    __version__ = version("semicomp_nb")
except PackageNotFoundError:  # imported from a checkout that was never installed
    __version__ = "0+unknown"

__all__ = [
    "AIPW",
    "EM",
    "IPCW",
    "IPW",
    "BootstrapFit",
    "Cohort",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "IdentificationWarning",
    "MSMFit",
    "Scenario",
    "Sensitivity",
    "Spline",
    "aalen_johansen",
    "balance",
    "e_values",
    "fit_msm",
    "load_dataset",
    "markov_test",
    "plot_aalen_johansen",
    "plot_balance",
    "plot_contrasts",
    "plot_hazard_ratios",
    "plot_overlap",
    "plot_profile",
    "plot_risks",
    "plot_sensitivity",
    "plot_states",
    "plot_weights",
    "proportional_hazards_test",
    "read_table",
    "run_study",
    "sensitivity",
    "simulate",
    "simulate_haas",
    "weight_summary",
]
