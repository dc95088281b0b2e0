"""The column SNR."""

import numpy as np
import pytest
from run_samples import WAVELENGTH, galaxies

import pcaz


@pytest.mark.parametrize("method", ["bayes", "weighted", "pcaz"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-17, 0), (1e6, -1.2)])
def test_it_is_the_median_over_unmasked_pixels(method, scale, offset):
    flux = (galaxies(1)[1][0] + offset) * scale
    ivar = np.random.default_rng(0).uniform(50, 150, len(flux)) / scale**2
    ivar[300:700] = 0
    row = pcaz.fit(WAVELENGTH, flux, ivar, method=method, clean=False, classes="galaxy")[0]
    expected = np.quantile((flux * np.sqrt(ivar))[ivar > 0], 0.5, method="higher")
    assert row["SNR"] == pytest.approx(expected, rel=1e-5)


def test_with_no_errors_or_no_data():
    rows = pcaz.fit(WAVELENGTH, [galaxies(1)[1][0], WAVELENGTH * np.nan], classes="galaxy")
    assert rows["SNR"][0] == pytest.approx(10, rel=0.1)
    assert np.isnan(rows["SNR"][1])
