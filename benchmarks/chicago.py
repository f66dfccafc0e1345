"""The fit of chicago1990's eight free figures to the paper's benchmark. No policy result enters."""

import numpy as np
from scipy.optimize import least_squares

from schoolmarket.abm.metro.equilibrium import solve_benchmark
from schoolmarket.abm.metro.metrics import sum_up_year
from schoolmarket.calibration.metro.chicago1990 import Shape, metro_like
from schoolmarket.calibration.metro.economy import MetroParameters, metropolis_of
from schoolmarket.scenarios.replications.verdicts import beside


def rows():
    table = beside("ferreyra", "", lambda *_: (0, 0)).query("role == 'fitted'")
    targets = table.set_index("quantity")["published"]
    # Relative errors. The private share counts most, and the income tax has one digit.
    weights = targets.index.map({"share_private": 5, "income_tax": 0.5}).fillna(1).to_numpy()

    def misses(logs):
        metropolis = metropolis_of(metro_like(Shape(*np.exp(logs)), ""), MetroParameters())
        solution = solve_benchmark(metropolis)
        found = sum_up_year(metropolis, solution, solution).metrics
        return weights * (targets.index.map(found).to_numpy() / targets.to_numpy() - 1)

    fit = least_squares(misses, np.log(Shape()), diff_step=1e-3, max_nfev=60)
    for name, value, kept in zip(Shape._fields, np.exp(fit.x), Shape(), strict=True):
        yield {"Figure": name, "Fitted now": f"{value:.4g}", "In chicago1990": f"{kept:g}"}
