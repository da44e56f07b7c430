"""Print quad.csv: five seasons of a quad whose delays follow from a lens model, with a Hubble constant of 70."""

import numpy as np
import pandas as pd
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver

ERROR = 0.015
MASS = [{"theta_E": 1.5, "e1": 0.15, "e2": 0.05, "center_x": 0, "center_y": 0}, {"gamma1": 0.04, "gamma2": -0.02}]

if __name__ == "__main__":
    model = LensModel(["SIE", "SHEAR"], z_lens=0.6, z_source=1.8, cosmo=FlatLambdaCDM(H0=70, Om0=0.3))
    x, y = LensEquationSolver(model).image_position_from_source(0.12, 0.09, MASS)
    random, days = np.random.default_rng(1), np.arange(-400, 2200)
    quasar = np.cumsum(random.normal(0, 0.012, days.size))
    nights = np.array(
        [day + random.uniform(0, 0.3) for day in range(1800) if day % 365 < 240 and random.random() < 0.27]
    )
    curves = pd.DataFrame({"mjd": 61000 + nights})
    each = zip("ABCD", model.arrival_time(x, y, MASS), model.magnification(x, y, MASS), strict=True)
    for image, arrival, magnification in each:
        microlensing = 0.05 * np.sin(nights / 400 + random.uniform(0, 6))
        light = np.interp(nights - arrival, days, quasar) + microlensing + random.normal(0, ERROR, nights.size)
        curves[f"mag_{image}"] = 21 - 2.5 * np.log10(abs(magnification)) + light
        curves[f"magerr_{image}"] = ERROR
    print(curves.round(4).to_csv(index=False), end="")
