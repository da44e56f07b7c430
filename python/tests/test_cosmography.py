"""What a lens model takes from a fit, against lenstronomy, ArviZ and corner themselves."""

from pathlib import Path

import arviz
import corner
import lenslag
import numpy as np
import pandas as pd
import pytest
from lenstronomy.Sampling.Likelihoods.time_delay_likelihood import TimeDelayLikelihood

CATALOGUE = Path(__file__).parents[2] / "examples/catalogue"
QUAD = "lens-000003"


@pytest.fixture(scope="module")
def quad():
    return lenslag.fit(CATALOGUE / "curves.csv", lens=QUAD, band=["g", "r"], method="gp")


@pytest.mark.parametrize("images", ["ABCD", "CADB", "DB"])
def test_the_delays_have_lenstronomys_order_and_sign(quad, images):
    truth = pd.read_csv(CATALOGUE / "truth.csv").query("lens == @QUAD and `from` == 'A'")
    arrivals = {"A": 0.0} | dict(zip(truth["to"], truth["delay"], strict=True))
    delays, covariance = quad.time_delays(list(images))
    chi2 = -2 * TimeDelayLikelihood._logL_delays(np.array([arrivals[x] for x in images]), delays, covariance)
    assert 0 < chi2 < 14
    drawn = quad.samples.assign(delay_A=0.0)
    behind = np.array([drawn[f"delay_{x}"] - drawn[f"delay_{images[0]}"] for x in images[1:]])
    assert covariance == pytest.approx(np.atleast_2d(np.cov(behind)), abs=0.1 * covariance.max())


def test_the_covariance_is_labelled_by_pair(quad):
    errors = quad.delays.set_index(["from", "to"])["error"]
    assert quad.covariance.loc[("B", "D"), ("B", "D")] == pytest.approx(errors["B", "D"] ** 2)
    assert np.array_equal(quad.time_delays()[1], quad.covariance.loc["A", "A"])


def test_a_doubtful_delay_and_unknown_images_are_refused(quad):
    for images in [["A"], ["A", "A"], ["A", "Z"]]:
        with pytest.raises(lenslag.InputError, match="A, B, C, D"):
            quad.time_delays(images)
    doubtful = lenslag.fit(CATALOGUE.parent / "double.csv", method="gp", delay=(-40, 40))
    with pytest.raises(lenslag.InputError, match="unconstrained"):
        doubtful.time_delays()
    assert doubtful.time_delays(only_ok=False)[0] == [doubtful.delay]


def test_arviz_and_corner_take_the_draws(quad):
    chains = quad.to_arviz().posterior
    assert chains.sizes["chain"] == 32 and not chains["delay_B"].isnull().any()
    assert (quad.samples["island"] == quad.samples["chain"] // 8).all()
    # A rejected move repeats its state, which shows that a chain's draws are in order.
    delay = chains["delay_B"].to_numpy()
    assert (delay[:, 1:] == delay[:, :-1]).mean() > 0.2 > (delay[1:] == delay[:-1]).mean()
    assert arviz.ess(chains)["delay_B"] > 100
    assert len(corner.corner(quad.samples.filter(like="delay_").to_numpy()).axes) == 9
