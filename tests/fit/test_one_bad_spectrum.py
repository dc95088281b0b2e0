"""Whatever one spectrum holds, it gets a row and the others go on."""

import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from core_samples import kms, observed, templates

import pcaz


@pytest.mark.parametrize("velocity", [np.nan, 3e5, -np.inf])
def test_an_impossible_velocity(velocity):
    spectra = [
        pcaz.Spectrum([pcaz.Segment(*observed(0.2), velocity_kms=v)]) for v in (0, velocity, 0)
    ]
    table = pcaz.Fitter(templates()).fit(spectra)
    assert np.all(kms(table["Z"][::2], 0.2) < 30)
    assert np.isnan(table["Z"][1]) and table["ZWARN"][1] and "velocity" in table["MESSAGE"][1]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("spare_mb", [150, 450])
def test_too_little_memory(tmp_path, spare_mb):
    """The smaller allowance runs out in the reader, and the larger in the core."""
    flux = np.random.default_rng(0).normal(1, 0.1, 10**7).astype(np.float32)
    fits.writeto(tmp_path / "b.fits", flux, fits.Header({"CRVAL1": 4000, "CDELT1": 4e-4}))
    for name in "ac":
        np.savetxt(tmp_path / f"{name}.txt", np.transpose(observed(0.2)[:2]))
    code = f"""
import resource, pcaz
pcaz.write_results(pcaz.fit("a.txt", threads=1), "warm.fits")
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + {spare_mb} * 2**20, resource.RLIM_INFINITY))
pcaz.write_results(pcaz.fit(["a.txt", "b.fits", "c.txt"], threads=1), "z.fits")
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    table = pcaz.read_results(tmp_path / "z.fits")
    assert list(table["FILE"]) == ["a.txt", "b.fits", "c.txt"]
    assert np.all(kms(table["Z"][::2], 0.2) < 100)
    assert table["ZWARN"][1] and "memory" in table["MESSAGE"][1]


@pytest.mark.parametrize("field", [{"targetid": 2**70}, {"zwarn": "none"}, {"ra": "north"}])
def test_a_field_that_no_column_can_hold(field):
    spectra = [pcaz.Spectrum([pcaz.Segment(*observed(0.2))], **own) for own in ({}, field, {})]
    table = pcaz.fit(spectra, templates=templates())
    assert np.all(kms(table["Z"][::2], 0.2) < 30)
    assert table["ZWARN"][1] and "cannot be fitted" in table["MESSAGE"][1]
