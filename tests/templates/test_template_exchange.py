"""redrock's and SDSS's template files, in and out."""

import bz2
import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from core_samples import METHODS, MIXTURES, REST, galaxy, kms, observed, templates

import pcaz

SPECTRA = [observed(0.07, mixture=MIXTURES[0]), observed(0.21, mixture=MIXTURES[3])]
TRUTH = np.array([0.07, 0.21])
LINEAR = np.arange(3400, 7200, 0.25)
LOG_AXIS = np.log10(REST[0]), 1e-4
LAYOUTS = {
    "redrock, linear": (LINEAR, {"CRVAL1": 3400.0, "CDELT1": 0.25}),
    "redrock, log": (REST, {"CRVAL1": LOG_AXIS[0], "CDELT1": LOG_AXIS[1], "LOGLAM": 1}),
    "sdss": (REST, {"COEFF0": LOG_AXIS[0], "COEFF1": LOG_AXIS[1], "EIGEN0": 1.0}),
}


def write_basis(path, layout, **changes):
    """An orthogonal basis of the sample galaxies, with their continua."""
    wavelength, cards = LAYOUTS[layout]
    galaxies = [galaxy(wavelength, 0, mixture) for mixture in MIXTURES]
    hdu = fits.PrimaryHDU(-np.linalg.svd(galaxies, full_matrices=False)[2][:4])
    redrock = {"EXTNAME": "BASIS_VECTORS", "RRTYPE": "GALAXY"}
    hdu.header.update(cards | ({"OBJECT": "GALAXY"} if layout == "sdss" else redrock) | changes)
    hdu.writeto(path)
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_foreign_basis_serves_every_method_and_can_be_saved(layout, tmp_path):
    loaded = pcaz.Templates.load(write_basis(tmp_path / "théirs.fits", layout))
    for method in METHODS:
        table = pcaz.Fitter(loaded, method=method, z_max=0.5).fit(SPECTRA)
        # ccf has only the groups' means, none of which is quite either galaxy.
        assert kms(table["Z"], TRUTH).max() < (30 if method == "ccf" else 20), method
    loaded.save(tmp_path / "ours.fits")
    assert pcaz.Templates.load(tmp_path / "ours.fits").checksum == loaded.checksum


@pytest.mark.parametrize(
    "changes",
    [
        {"RRTYPE": "COMET"},
        {"CDELT1": 0.0},
        {"CDELT1": 0.5},
        {"CRVAL1": "blue"},
        {"EXTNAME": "FLUX"},
    ],
    ids=str,
)
def test_a_wrong_file_is_refused_by_name(changes, tmp_path):
    with pytest.raises(pcaz.FileError, match=r"wrong\.fits"):
        pcaz.Templates.load(write_basis(tmp_path / "wrong.fits", "redrock, log", **changes))


@pytest.mark.parametrize("pattern", ["redrock/rrtemplate-*", "templates/sdss_spEigen/*"])
def test_the_real_files_fit_the_sdss_spectra(data, pattern):
    theirs = pcaz.Templates.load(*sorted(data.glob(pattern)))
    spectra = [pcaz.read(path)[0] for path in sorted(data.glob("files/sdss_spec/*"))]
    truth = np.array([each.catalogue_z for each in spectra])
    stars = [each.catalogue_class == "STAR" for each in spectra]
    for method in ("bayes", "weighted"):
        table = pcaz.Fitter(theirs, method=method).fit(spectra)
        assert kms(table["Z"], truth).max() < 450
        assert list(table["SPECTYPE"] == "STAR") == stars and all(table["SUBTYPE"][stars])


def test_exported_templates_hold_the_inputs_with_their_continua(tmp_path):
    (path,) = templates().export_redrock(tmp_path / "new" / "folder")
    basis, header = fits.getdata(path, "BASIS_VECTORS", header=True)
    wavelength = 10 ** (header["CRVAL1"] + header["CDELT1"] * np.arange(header["NAXIS1"]))
    redshifts = fits.getdata(path, "REDSHIFTS")
    assert redshifts[0] < -0.005 and redshifts[-1] > 0.6
    assert wavelength[0] * (1 + redshifts[-1]) < 3000 and wavelength[-1] * (1 + redshifts[0]) > 11e3
    inside = (wavelength > REST[0]) & (wavelength < REST[-1])
    for mixture, coefficients in zip(MIXTURES, fits.getdata(path, "ARCHETYPE_COEFF"), strict=True):
        ratio = (coefficients @ basis)[inside] / galaxy(wavelength[inside], 0, mixture)
        np.testing.assert_allclose(ratio, ratio.mean(), rtol=0.03)
    assert kms(pcaz.Fitter(path, method="weighted").fit(SPECTRA)["Z"], TRUTH).max() < 20


def test_an_export_overwrites_nothing_unless_asked(tmp_path):
    both = pcaz.Templates([replace(templates()[0], name="a/b"), templates()[0]])
    (taken,) = templates().export_redrock(tmp_path)
    with pytest.raises(pcaz.UsageError, match="exists already"):
        both.export_redrock(tmp_path)
    assert list(tmp_path.iterdir()) == [taken]
    assert set(both.export_redrock(tmp_path, overwrite=True)) == set(tmp_path.iterdir())
    with pytest.raises(pcaz.FileError, match="cannot be made"):
        both.export_redrock(taken)


def test_redrock_fits_with_exported_templates(tmp_path, monkeypatch):
    for package in ("redrock", "threadpoolctl"):
        pytest.importorskip(package)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    from redrock_runner import run_redrock

    spectra = [pcaz.Spectrum([pcaz.Segment(*arrays)]) for arrays in SPECTRA]
    table = run_redrock(spectra, templates().export_redrock(tmp_path))
    assert kms(table["Z"], TRUTH).max() < 20 and not table["ZWARN"].any()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_a_packed_template_file(tmp_path, pack):
    plain = Path(__file__).parents[1] / "fixtures" / "templates-v1.fits"
    (tmp_path / "packed").write_bytes(pack(plain.read_bytes()))
    assert pcaz.Templates.load(tmp_path / "packed").checksum == pcaz.Templates.load(plain).checksum
