"""Real files, against values that astropy reads from where each format's documents put them."""

import csv
import re

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits, votable
from io_samples import check, in_vacuum

from pcaz._cli.info import describe
from pcaz._read import ReadOptions, expand_inputs, read


def linear(hdu):
    header = hdu.header
    pixels = np.arange(1, header["NAXIS1"] + 1) - header["CRPIX1"]
    return header["CRVAL1"] + header.get("CD1_1", header.get("CDELT1")) * pixels


def inverse(variance, bad=False):
    variance = np.asarray(variance, dtype=float)
    good = (variance > 0) & (np.asarray(bad) == 0)
    return np.divide(1, variance, out=np.zeros(variance.shape), where=good)


def from_sigma(sigma, bad=False):
    return inverse(np.where(sigma > 0, sigma, 0).astype(float) ** 2, bad)


def air_image(hdu, variance=None, bad=False):
    return in_vacuum(linear(hdu)), hdu.data, None if variance is None else inverse(variance, bad)


def aao_rows(hdu):
    flux = np.where(hdu.data[0] < -1e30, np.nan, hdu.data[0])
    return in_vacuum(linear(hdu)), flux, inverse(hdu.data[1])


def iraf_bands(h):
    return in_vacuum(linear(h[0])), h[0].data[0, 0], from_sigma(h[0].data[3, 0])


def fnu(wavelength, flux, sigma):
    wavelength = wavelength.astype(float) * u.um
    flux, sigma = (
        x.to_value("erg/(s cm2 AA)", u.spectral_density(wavelength)) for x in (flux, sigma)
    )
    return wavelength.to_value("AA"), flux, from_sigma(sigma)


def columns(hdu, *names):
    return [hdu.data[name].ravel().astype(float) for name in names]


def air_table(hdu, *names):
    wavelength, *rest = columns(hdu, *names)
    return in_vacuum(wavelength), *rest


def eso(hdu):
    wavelength, flux, sigma = air_table(hdu, "WAVE", "FLUX", "ERR")
    return wavelength, flux, from_sigma(sigma, "QUAL" in hdu.data.names and hdu.data["QUAL"][0])


def marz(h):
    if "WAVELENGTH" not in h:
        return air_image(h[0], h[1].data)
    wavelength, flux, variance = (np.atleast_2d(h[key].data)[0] for key in (2, 0, 1))
    return 10**wavelength if h[0].header.get("LOGSCALE") else wavelength, flux, inverse(variance)


def pypeit(hdu, flux):
    wavelength, flux, ivar, good = columns(hdu, "OPT_WAVE", flux, f"{flux}_IVAR", "OPT_MASK")
    return wavelength, flux, ivar * good


def desi(h, arm):
    good = h[f"{arm}_MASK"].data[0] == 0
    return h[f"{arm}_WAVELENGTH"].data, h[f"{arm}_FLUX"].data[0], h[f"{arm}_IVAR"].data[0] * good


def sdss(h):
    loglam, flux, ivar = columns(h[1], "loglam", "flux", "ivar")
    return 10**loglam, flux, ivar


def spspec(hdu):
    loglam = hdu.header["COEFF0"] + hdu.header["COEFF1"] * np.arange(hdu.data.shape[1])
    return 10**loglam, hdu.data[0], from_sigma(hdu.data[2], hdu.data[3].astype(int) & 0x1040000)


def unpacked(h, index):
    """Scaled integers in double precision, where astropy would use single."""
    raw, header = fits.getdata(h.filename(), index, header=True, do_not_scale_image_data=True)
    return np.where(raw == header["BLANK"], np.nan, raw * header["BSCALE"] + header["BZERO"])


def quasar(h):
    sigma = fits.getdata(h.filename().replace("_f.", "_e."))
    return in_vacuum(10 ** linear(h[0])), h[0].data, from_sigma(sigma)


# Files, their format, and the segments of their first spectrum.
EXPECTED = [
    ("2dfdr_*/*", "2dfdr", lambda h: [(air_image(h[0])[0], h[0].data[0], inverse(h[1].data[0]))]),
    ("2dfgrs/*", "2dfgrs", lambda h: [aao_rows(x) for x in h if x.name == "SPECTRUM"]),
    (
        "2qz/*",
        "2qz",
        lambda h: [(air_image(h[0])[0], unpacked(h, 0), inverse(unpacked(h, 2), h[1].data))],
    ),
    ("6dfgs/*spectrum0*", "6dfgs", lambda h: [aao_rows(h[0])]),
    ("6dfgs/all-g*", "6dfgs", lambda h: [aao_rows(h[7]), aao_rows(h[10])]),
    (
        "deimos_deep2/*",
        "deep2",
        lambda h: [air_table(h[f"Horne-{side}"], "LAMBDA", "SPEC", "IVAR") for side in "BR"],
    ),
    ("desi/coadd*", "desi", lambda h: [desi(h, arm) for arm in "BRZ"]),
    ("desi/DESI*", "fits-table", lambda h: [(*columns(h[1], "WAVELENGTH", "FLUX"), None)]),
    ("desi/faint*", "stack", lambda h: [(h[1].data, h[2].data[0], None)]),
    ("eso_sdp/*", "eso", lambda h: [eso(h[1])]),
    ("gama/*", "gama", lambda h: [(air_image(h[0])[0], h[0].data[0], from_sigma(h[0].data[1]))]),
    ("iraf_linear/IZW*", "fits-image", lambda h: [(air_image(h[0])[0], h[0].data[0], None)]),
    ("iraf_linear/iraf*", "fits-image", lambda h: [air_image(h[0])]),
    ("iraf_log/*_f.fits", "fits-image", lambda h: [quasar(h)]),
    ("iraf_log/fn*", "fits-image", lambda h: [(in_vacuum(10 ** linear(h[0])), h[0].data, None)]),
    ("iraf_multispec/[Us]*", "fits-image", lambda h: [iraf_bands(h)]),
    (
        "iraf_multispec/multi*",
        "fits-image",
        lambda h: [
            (in_vacuum(14740.266391838 + 3.5958949648134 * np.arange(1024)), h[0].data[0, 0], None),
            (in_vacuum(19492.348956459 + 4.8615912982264 * np.arange(1024)), h[0].data[0, 1], None),
        ],
    ),
    (
        "jwst_msaexp/*",
        "msaexp",
        lambda h: [fnu(h[1].data["wave"], *columns(h[1], "flux", "err") * u.uJy)],
    ),
    (
        "jwst_x1d/*",
        "jwst",
        lambda h: [fnu(h[1].data["WAVELENGTH"], *columns(h[1], "FLUX", "FLUX_ERROR") * u.Jy)],
    ),
    ("lamost/*", "lamost", lambda h: [(10 ** linear(h[0]), h[0].data[0], h[0].data[1])]),
    ("marz_tests/*", "2dfdr", lambda h: [marz(h)]),
    ("muse_mpdaf/*", "mpdaf", lambda h: [air_image(h[1], h[2].data)]),
    (
        "muse_specex/*",
        "specex",
        lambda h: [(linear(h[1]), h[1].data, inverse(h[2].data, h[3].data))],
    ),
    ("ozdes_dr2/*", "ozdes", lambda h: [air_image(h[0], h[1].data, h[2].data)]),
    ("pypeit/m31*", "fits-image", lambda h: [(h[2].data, h[0].data, from_sigma(h[1].data))]),
    ("pypeit/*b27*", "pypeit", lambda h: [pypeit(h[1], "OPT_FLAM")]),
    ("pypeit/*r153*", "pypeit", lambda h: [pypeit(h[1], "OPT_COUNTS")]),
    ("sdss_spSpec/*", "sdss-spspec", lambda h: [spspec(h[0])]),
    ("sdss_spec/*", "sdss-spec", lambda h: [sdss(h)]),
    ("specpro_spec1d/*", "specpro", lambda h: [air_table(h[1], "LAMBDA", "FLUX", "IVAR")]),
    ("wigglez/*", "wigglez", lambda h: [air_image(h[0], h[1].data)]),
    ("../templates/sdss_spDR2/*", "sdss-spspec", lambda h: [spspec(h[0])]),
    ("../templates/sdss_spEigen/*", "sdss-speigen", lambda h: [(*spspec_axis(h[0]), None)]),
    (
        "../templates/kinney*/*",
        "fits-table",
        lambda h: [(*columns(h[1], "WAVELENGTH", "FLUX"), None)],
    ),
]


def spspec_axis(hdu):
    pixels = np.arange(hdu.data.shape[1])
    return 10 ** (hdu.header["COEFF0"] + hdu.header["COEFF1"] * pixels), hdu.data[0]


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize(("pattern", "name", "expected"), EXPECTED, ids=[e[0] for e in EXPECTED])
def test_fits_values(data, pattern, name, expected):
    paths = expand_inputs(data / "files" / pattern)
    assert paths
    for path in paths:
        assert f"  format: {name}" in describe(path, ReadOptions())
        with fits.open(path) as hdus:
            for segment, values in zip(read(path)[0].segments, expected(hdus), strict=True):
                check(segment, *values)


def test_text_values(data):
    for pattern in ("files/ascii/*", "templates/kennicutt/*", "templates/quasar_composites/*"):
        for path in data.glob(pattern):
            table = np.loadtxt(path, skiprows=1).T
            ivar = (
                from_sigma(table[2], "SHOC" in path.name and table[3]) if table[2:].size else None
            )
            check(read(path)[0].segments[0], table[0], table[1], ivar)


def test_votable_in_frequency(data):
    path = data / "files/votable/BasicSpectrum.vot"
    table = votable.parse_single_table(path, verify="ignore").array.data
    frequency, flux = (table[name] for name in table.dtype.names)
    wavelength = 2.99792458e18 / frequency
    check(read(path)[0].segments[0], wavelength, 1e3 * flux * frequency / wavelength, None)


@pytest.mark.parametrize("folder", ["files", "templates"])
def test_every_file_agrees_with_its_index(data, folder):
    with (data / folder / "index.csv").open() as index:
        rows = [row for row in csv.DictReader(index) if row["spectra"] != "0"]
    for row in rows:
        spectra = read(data / folder / row["path"])
        assert len(spectra) in (1, int(row["spectra"])), row["path"]
        if row["frame"].startswith(("air", "vacuum")) and not row["path"].endswith(".txt"):
            assert row["frame"].startswith(spectra[0].frame), row["path"]
        if row.get("z_source", "").startswith(("header Z,", "SDSS pipeline")):
            assert spectra[0].catalogue_z == pytest.approx(float(row["z"]), abs=1e-6)
        if "wave_min" in row:
            assert spectra[0].segments[0].wavelength[-1] == pytest.approx(
                float(row["wave_max"]), 1e-3
            )


@pytest.mark.parametrize(
    ("pattern", "ra", "dec"),
    [
        ("2qz/*", 174.0263, 0.1986),  # from the objects' own names
        ("6dfgs/all-g*", 359.9813, -39.4756),
        ("lamost/*", 292.0587, 43.9252),
        ("iraf_log/*_f.fits", 15.7970, 13.2716),  # PHL 957, whose header is B1950
        ("marz_tests/*Multiple*", 35.4142, -28.9090),
    ],
)
def test_positions(data, pattern, ra, dec):
    spectrum = read(*expand_inputs(data / "files" / pattern))[0]
    assert (spectrum.ra, spectrum.dec) == pytest.approx((ra, dec), abs=1e-3)


def test_sdss_sky_lines_move_by_the_stated_velocity(data):
    for path in sorted(data.glob("files/sdss_spec/spec-[23]*")):
        (segment,) = read(path, barycentric=True)[0].segments
        near = np.abs(segment.wavelength - 5578.887) < 6
        sky = fits.getdata(path, 1)["sky"][near]
        centre = np.average(
            segment.wavelength[near], weights=np.clip(sky - 0.3 * sky.max(), 0, None)
        )
        assert 3e5 * (centre / 5578.887 - 1) == pytest.approx(segment.velocity_kms, abs=8)
        assert 1500 < np.median(segment.resolution) < 2500


def test_star_templates_keep_their_types(data):
    stars = read(data / "templates/sdss_spEigen/spEigenStar-55734.fits")
    assert (stars[4].catalogue_class, stars[4].catalogue_subclass) == ("STAR", "A1V")


@pytest.mark.parametrize(
    "pattern", ["distant/euclid-dev/*", "files/sdss_spSpec/*", "files/pypeit/spec1d_b27.fits"]
)
@pytest.mark.filterwarnings("ignore:.*multiple slashes")
def test_a_galaxys_flux_and_unit_give_a_likely_magnitude(data, pattern):
    spectrum = read(expand_inputs(data / pattern)[0])[0]
    segment = spectrum.segments[0]
    unit = u.Unit(re.sub("Ang$", "Angstrom", spectrum.flux_unit))
    flux = np.nanmedian(np.abs(segment.flux)) * unit
    middle = u.spectral_density(np.median(segment.wavelength) * u.AA)
    assert 15 < flux.to_value(u.ABmag, middle) < 24
