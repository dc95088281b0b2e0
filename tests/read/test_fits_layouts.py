"""Generic FITS layouts, and the formats of which there is no real sample."""

import gzip
import pickle
import tracemalloc

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers
from astropy.wcs import WCS
from io_samples import (
    FLUX,
    IVAR,
    LINEAR,
    LOGLAM,
    SIGMA,
    WAVE,
    N,
    check,
    image,
    in_vacuum,
    only_segment,
    save,
    save_stack,
    table,
    wat,
)
from numpy.testing import assert_allclose

from pcaz._base.flags import ZWarn
from pcaz._cli.info import describe
from pcaz._read import ReadOptions, open_spectra, read
from pcaz._read.containers.source import Source
from pcaz._read.conventions.units import air_to_vacuum, vacuum_to_air

C_KMS = 299792.458


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.fits"


def test_air_and_vacuum():
    assert air_to_vacuum([6562.80, 5006.843]) == pytest.approx([6564.614, 5008.240], abs=2e-3)
    assert_allclose(air_to_vacuum(vacuum_to_air(WAVE)), WAVE, rtol=1e-12)
    assert air_to_vacuum(1215.67) == vacuum_to_air(1215.67) == 1215.67


@pytest.mark.parametrize("ending", ["", ".gz"])
def test_stack_slices(tmp_path, ending):
    path = save_stack(tmp_path / f"x.fits{ending}", 7, image(np.arange(1.0, 8) * 1e3, "RESOLUTION"))
    with open_spectra(path, pickle.loads(pickle.dumps(ReadOptions()))) as file:
        assert (file.format, len(file), file[7:]) == ("stack", 7, [])
        spectra = file[4:6] + file[:2] + file[-1:]
    for row, spectrum in zip([4, 5, 0, 1, 6], spectra, strict=True):
        (segment,) = spectrum.segments
        check(segment, WAVE, FLUX * (row + 1), IVAR / (row + 1) ** 2)
        assert (spectrum.index, spectrum.name, spectrum.file) == (row, f"star {row}", str(path))
        assert (spectrum.targetid, spectrum.catalogue_z) == (2**60 + row, row / 1e4)
        assert segment.resolution == 1e3 * (row + 1)
        assert segment.wavelength is spectra[0].segments[0].wavelength


@pytest.mark.parametrize("packed", [False, True])
def test_a_stack_streams(path, packed, monkeypatch):
    content = save_stack(path, 5000).read_bytes()
    if packed:  # in two members, as parallel packers write
        path.write_bytes(gzip.compress(content[:999_999], 1) + gzip.compress(content[999_999:], 1))

    sizes, plain_read = [], Source._packed
    monkeypatch.setattr(Source, "_packed", lambda *a: sizes.append(a[2]) or plain_read(*a))
    tracemalloc.start()
    with open_spectra(path) as file:
        for start in range(0, 5000, 250):
            last = file[start : start + 250][-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check(last.segments[0], WAVE, 5000 * FLUX, IVAR / 5000**2)
    assert peak < len(content) / 2
    assert sum(sizes) < 4 * len(content)  # not again from the start for each slice


def test_stack_with_a_row_of_air_wavelengths_each(path):
    wavelength = np.array([WAVE, WAVE[::-1] + 7, 0 * WAVE]) / 10
    wavelength[0, -5:] = 0
    hdus = image(wavelength, "WAVELENGTH", BUNIT="nm", VACUUM=False), image([FLUX] * 3, "FLUX")
    first, second, empty = read(save(path, *hdus))
    check(first.segments[0], in_vacuum(WAVE[:-5]), FLUX[:-5], None)
    check(second.segments[0], in_vacuum(WAVE[::-1] + 7), FLUX, None)
    assert (first.frame, empty.zwarn) == ("air", ZWarn.NODATA)


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize(
    "cards",
    [
        {"CTYPE1": "WAVE", "CUNIT1": "nm", "CRVAL1": 900, "CDELT1": -2, "CRPIX1": 10.5},
        {"CTYPE1": "WAVE", "CUNIT1": "m", "CRVAL1": 5e-7, "CDELT1": 1, "PC1_1": 1e-10, "CRPIX1": 1},
        {"CTYPE1": "WAVE-LOG", "CUNIT1": "Angstrom", "CRVAL1": 5000, "CD1_1": 3, "CRPIX1": 5},
        {"CTYPE1": "WAVE-F2W", "CUNIT1": "um", "CRVAL1": 1.5, "CDELT1": 1e-3, "CRPIX1": 5},
        {"CTYPE1": "FREQ", "CUNIT1": "GHz", "CRVAL1": 5e5, "CDELT1": 100, "CRPIX1": 1},
    ],
)
def test_wcs_agrees_with_wcslib(path, cards):
    wcs = WCS(cards)
    expected = wcs.wcs_pix2world(np.arange(N), 0)[0] * wcs.wcs.cunit[0]
    segment = only_segment(read(save(path, data=FLUX, **cards)))
    check(segment, expected.to_value("AA", u.spectral()), FLUX, None)


LAYOUTS = {
    "error": lambda p: save(p, image(FLUX, "SCI", **LINEAR), image(SIGMA, "ERR")),
    "variance": lambda p: save(p, image(SIGMA**2, "VAR"), data=FLUX, **LINEAR),
    "wcs in the primary": lambda p: save(p, image(FLUX, "FLUX"), image(IVAR, "IVAR"), **LINEAR),
    "uncertainty class": lambda p: save(
        p, image(IVAR, "UNCERT", UTYPE="InverseVariance"), data=FLUX, **LINEAR
    ),
    "labelled rows": lambda p: save(
        p, data=[0 * FLUX, FLUX, SIGMA], ROW1="Sky", ROW2="Spectrum", ROW3="Error", **LINEAR
    ),
    "bare rows": lambda p: save(p, data=[WAVE / 1e4, FLUX, SIGMA], XUNITS="um"),
    "bare columns": lambda p: save(p, data=np.transpose([WAVE, FLUX, SIGMA])),
    "cube of one pixel": lambda p: save(
        p,
        image(SIGMA[:, None, None], "ERR"),
        data=FLUX[:, None, None],
        CTYPE1="RA---TAN",
        **{key.replace("1", "3"): value for key, value in LINEAR.items()},
    ),
    "beside its 2-D frame": lambda p: save(
        p, image(np.ones((9, N)), "SCI"), image(FLUX, "SPEC1D", **LINEAR), image(SIGMA, "ERR")
    ),
    "tile-compressed": lambda p: save(
        p,
        fits.CompImageHDU(FLUX, name="FLUX", compression_type="GZIP_1", quantize_level=0),
        image(SIGMA, "SIGMA"),
        **LINEAR,
    ),
    "table": lambda p: save(p, table(sky=WAVE, Flux_Err=SIGMA, Flux=FLUX, Lambda=WAVE * u.AA)),
    "table in one row": lambda p: save(
        p, table(WAVE=[WAVE / 10] * u.nm, SPEC=[FLUX], VAR=[1 / IVAR])
    ),
    "table after a catalogue": lambda p: save(
        p, table(RA=[1.0], FLUX=[2.0]), table(loglam=np.log10(WAVE), flux=FLUX, ivar=IVAR)
    ),
    "table with its axis in the header": lambda p: save(
        p, table(None, LINEAR, FLUX=FLUX, ERR=SIGMA)
    ),
    "ASCII table": lambda p: save(
        p, fits.TableHDU(np.rec.fromarrays([WAVE, FLUX, SIGMA], names="wl,flux,e_flux"))
    ),
    "variable-length table": lambda p: save(
        p,
        fits.BinTableHDU.from_columns(
            [
                fits.Column(name, "PD()", array=np.array([values], dtype=object))
                for name, values in {"WAVE": WAVE, "FLUX": FLUX, "ERR": SIGMA}.items()
            ]
        ),
    ),
    "ecsv": lambda p: Table({"w": WAVE * u.AA, "f": FLUX, "sigma": SIGMA}).write(
        p, format="ascii.ecsv"
    ),
    "votable": lambda p: Table({"wave": WAVE, "flux": FLUX, "ivar": IVAR}).write(
        p, format="votable"
    ),
    "ipac": lambda p: Table({"wave": WAVE, "flux": FLUX, "err": SIGMA}).write(
        p, format="ascii.ipac"
    ),
    "mrt": lambda p: Table({"wave": WAVE, "flux": FLUX, "err": SIGMA}).write(p, format="ascii.mrt"),
    "shuffled": lambda p: save(
        p,
        table(
            **dict(
                zip(
                    ("wave", "flux", "err"),
                    np.array([WAVE, FLUX, SIGMA])[:, FLUX.argsort()],
                    strict=True,
                )
            )
        ),
    ),
    "MPDAF source": lambda p: save(
        p,
        image(0 * FLUX, "SPE_MUSE_SKY_DATA", **LINEAR),
        image(FLUX, "SPE_MUSE_PSF_DATA", **LINEAR),
        image(SIGMA**2, "SPE_MUSE_PSF_STAT"),
        REFSPEC="MUSE_PSF",
        VACUUM=True,
    ),
    "LAMOST table": lambda p: save(
        p,
        table("COADD", FLUX=[FLUX], IVAR=[IVAR], WAVELENGTH=[WAVE], ORMASK=[IVAR]),
        TELESCOP="LAMOST",
    ),
    "PypeIt coadd": lambda p: save(
        p,
        table("SPECTRUM", wave=WAVE, wave_grid_mid=WAVE + 1, flux=FLUX, ivar=IVAR, mask=WAVE > 0),
        PYP_SPEC="keck_deimos",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(path, layout):
    LAYOUTS[layout](path)
    check(only_segment(read(path)))


def test_scaled_integers_and_blanks(path):
    hdu = fits.PrimaryHDU(np.arange(N, dtype=np.int16))
    hdu.header.update(LINEAR, BSCALE=0.5, BZERO=100, BLANK=3)
    hdu.writeto(path)
    check(only_segment(read(path)), WAVE, fits.getdata(path), None)


def test_masks_and_errors(path):
    bad = np.arange(N) % 7 == 0
    save(path, table(wave=WAVE, flux=FLUX, err=np.where(np.arange(N) == 1, -1, SIGMA), mask=bad))
    check(only_segment(read(path)), ivar=np.where(bad | (np.arange(N) == 1), 0, IVAR))
    check(only_segment(read(path, error_column="none")), WAVE, np.where(bad, np.nan, FLUX), None)
    (blank,) = read(save(path, table(wave=WAVE, flux=FLUX, err=0 * SIGMA)))
    assert blank.segments[0].ivar is None
    assert any("estimated" in note for note in blank.assumptions)


@pytest.mark.parametrize("unit", ["mJy", "W / (m2 Hz)", "mag(AB)"])
def test_flux_per_frequency(tmp_path, unit):
    flux, sigma = (x * u.Unit("1e-17 erg / (s cm2 AA)") for x in (FLUX, SIGMA / 1e7))
    stored, upper = (x.to(unit, u.spectral_density(WAVE * u.AA)) for x in (flux, flux + sigma))
    values = np.c_[WAVE / 1e4, stored.value, abs(upper.value - stored.value)]
    np.savetxt(tmp_path / "x.txt", values)
    segment = only_segment(read(tmp_path / "x.txt", flux_unit=unit))
    assert_allclose(segment.flux, 1e-17 * FLUX, rtol=1e-9)
    assert_allclose(segment.ivar, 1e48 * IVAR, rtol=1e-4)


def test_options_override_the_file(path):
    columns = {"a": WAVE / 10 * u.AA, "b": FLUX, "c": 1 / IVAR, "flux": WAVE}
    save(path, table(wave=WAVE, flux=0 * FLUX), table("MINE", **columns), VACUUM=True)
    options = {"wavelength_column": 1, "flux_column": "B", "error_column": "c", "resolution": 900}
    spectra = read(
        path, hdu="mine", error_kind="variance", wavelength_unit="nm", frame="air", **options
    )
    check(only_segment(spectra), in_vacuum(WAVE))
    assert (spectra[0].frame, spectra[0].segments[0].resolution) == ("air", 900)
    save(path, data=[WAVE, SIGMA, FLUX], **LINEAR)
    assert len(read(path)) == 3
    check(only_segment(read(path, flux_column=3, error_column=2)))


def test_error_files(tmp_path):
    for name, values in {"a_flux": FLUX, "a_ivar": IVAR, "b": FLUX, "other": SIGMA}.items():
        save(tmp_path / f"{name}.fits", data=values, **LINEAR)
    check(only_segment(read(tmp_path / "a_flux.fits")))
    check(only_segment(read(tmp_path / "b.fits", error_file=tmp_path / "other.fits")))


def test_arms_are_one_object_and_slits_are_several(path):
    arms = [table(name, wave=WAVE + 2e3 * i, flux=FLUX) for i, name in enumerate(["BLUE", "RED"])]
    assert [len(s.segments) for s in read(save(path, *arms))] == [2]
    assert [
        len(s.segments) for s in read(save(path, *arms, table("COADD", wave=WAVE, flux=FLUX)))
    ] == [1]
    joined = table(wave=np.r_[WAVE, WAVE + 2e3], flux=np.r_[FLUX, -FLUX])
    check(read(save(path, joined))[0].segments[1], WAVE + 2e3, -FLUX, None)
    slits = [
        image(values * n, name, EXTVER=n, OBJECT="mask", **LINEAR)
        for name, values in {"SCI": FLUX, "ERR": SIGMA}.items()
        for n in (1, 2)
    ]
    check(only_segment(read(save(path, *slits))[1:]), WAVE, 2 * FLUX, IVAR / 4)
    long = table(id=np.repeat([7, 3], N), wave=np.tile(WAVE, 2), flux=np.r_[FLUX, -FLUX])
    assert [(s.name, s.targetid) for s in read(save(path, long))] == [("7", 7), ("3", 3)]


PIXEL = np.arange(1.0, N + 1)
X = (PIXEL - 100.5) / 99.5


@pytest.mark.parametrize(
    ("solution", "expected"),
    [
        ("1 3.6 1e-4 200 0.5 1 2", 10**LOGLAM / 1.5),
        ("2 0 0 200 0 1 2 1 0 1 3 1 200 5000 400 9", 5000 + 400 * X + 9 * (2 * X**2 - 1)),
        ("2 0 0 200 0 1 2 1 2 2 3 1 200 5000 400 9", 5002 + 400 * X + 4.5 * (3 * X**2 - 1)),
        ("2 0 0 200 0 1 2 1 0 3 2 1 200 700 800 900 1000 1100", 5400 + 600 * X),
        (
            "2 0 0 200 0 1 2 1 0 4 2 1 200 4000 4100 4500",
            np.interp(X, [-1, 0, 1], [4e3, 4100, 4500]),
        ),
        ("2 0 0 200 0 1 2 1 0 5 200 " + " ".join(map(str, WAVE)), WAVE),
        ("2 0 0 200 0 1 2 .5 0 1 2 1 200 5000 400 .5 0 6 2 0 1 5600 200 6400", 5500 + 400 * X),
    ],
    ids=["log", "chebyshev", "legendre", "cubic", "linear", "pixels", "sum"],
)
def test_multispec(path, solution, expected):
    save(path, data=[FLUX, -FLUX], **wat(f"1 1 {solution}", f"2 1 {solution}"))
    check(only_segment(read(path)[1:]), in_vacuum(expected), -FLUX, None)


def test_sdss_plate(path):
    mask = np.zeros((3, N), np.int32)
    mask[2] = 1
    plugmap = table(OBJTYPE=["GALAXY", "SKY", "QSO"], RA=[1.0, 2, 3], DEC=[4.0, 5, 6])
    hdus = image([IVAR] * 3), image(mask), image(mask), image(np.ones((3, N))), plugmap
    cards = {"COEFF0": 3.6, "COEFF1": 1e-4, "PLATEID": 266, "MJD": 51602}
    spectra = read(save(path, *hdus, data=[FLUX, FLUX, -FLUX], **cards))
    check(spectra[2].segments[0], 10**LOGLAM, -FLUX)
    assert [s.zwarn for s in spectra] == [0, ZWarn.SKY, ZWarn.UNPLUGGED]
    assert (spectra[1].name, spectra[1].ra, spectra[1].dec) == ("0266-51602-0002", 2, 5)
    assert_allclose(spectra[0].segments[0].resolution, C_KMS / (69.03 * 2.355), rtol=1e-3)


def test_desi_exposures_are_gathered_by_target(path):
    kernel = np.exp(-0.5 * (np.arange(-5, 6) / 1.2) ** 2)
    mask = np.zeros((3, N), np.uint32)
    mask[2, 5] = 2**31
    fibers = {"TARGETID": [9, 4, 9], "OBJTYPE": ["TGT", "SKY", "TGT"], "FIBERSTATUS": [4, 1024, 0]}
    hdus = [table("FIBERMAP", **fibers)]
    for arm in "BR":
        arrays = {"WAVELENGTH": WAVE, "FLUX": [FLUX, FLUX, -FLUX], "IVAR": [IVAR] * 3, "MASK": mask}
        arrays["RESOLUTION"] = np.tile(kernel[:, None] / kernel.sum(), (3, 1, N))
        hdus += [image(values, f"{arm}_{name}") for name, values in arrays.items()]
    target, sky = read(save(path, *hdus))
    assert (target.targetid, len(target.segments), target.zwarn) == (9, 4, 0)
    assert sky.zwarn == ZWarn.SKY | ZWarn.POORDATA
    check(target.segments[3], WAVE, -FLUX, IVAR * (mask[2] == 0))
    assert_allclose(sky.segments[0].resolution, WAVE / (2.355 * 1.2 * 12.25), rtol=1e-3)


def test_2dfdr_fibre_types(path):
    fibres = table("FIBRES", NAME=list("abcd"), TYPE=list("PSNU"), RA=[np.pi] * 4, DEC=[0.0] * 4)
    spectra = read(save(path, image([1 / IVAR] * 4, "VARIANCE"), fibres, data=[FLUX] * 4, **LINEAR))
    assert [s.zwarn for s in spectra] == [0, ZWarn.SKY, ZWarn.UNPLUGGED, ZWarn.UNPLUGGED]
    assert spectra[0].ra == 180
    check(spectra[3].segments[0], in_vacuum(WAVE))


def test_pypeit_echelle_orders(path):
    columns = {
        "OPT_WAVE": WAVE,
        "OPT_COUNTS": FLUX,
        "OPT_COUNTS_IVAR": IVAR,
        "OPT_FWHM": WAVE / 900,
    }
    names = [f"OBJ{n:04d}-DET01-ORDER{order:04d}" for order in (3, 4, 5) for n in (1, 2)]
    spectra = read(save(path, *(table(name, **columns) for name in names), PYP_SPEC="keck_nires"))
    assert [(s.name, len(s.segments)) for s in spectra] == [("OBJ0001", 3), ("OBJ0002", 3)]
    assert_allclose(spectra[0].segments[0].resolution, 900)


def test_space_telescopes(path):
    quality = np.arange(N, dtype=np.uint32) % 4
    columns = {"WAVELENGTH": WAVE / 1e4 * u.um, "FLUX": FLUX, "FLUX_ERROR": SIGMA, "DQ": quality}
    hdus = [table("EXTRACT1D", {"SOURCEID": n}, **columns) for n in (5, 8, 5)]
    spectra = read(save(path, *hdus, TELESCOP="JWST"))
    assert [(s.targetid, len(s.segments)) for s in spectra] == [(5, 2), (8, 1)]
    check(spectra[1].segments[0], ivar=IVAR * (quality % 2 == 0))
    halves = table(SEGMENT=["FUVA", "FUVB"], WAVELENGTH=[WAVE, WAVE + 3e3], FLUX=[FLUX, FLUX])
    (cos,) = read(save(path, halves, TELESCOP="HST"))
    assert [segment.atmosphere for segment in cos.segments] == [False, False]


def test_barycentric_correction_is_made_once(path):
    cards = {"RA": "10:00:00", "DEC": "-00:30:00", "DATE-OBS": "2015-11-20T07:00:00"} | LINEAR
    with iers.conf.set_temp("auto_download", False):
        expected = SkyCoord(150, -0.5, unit="deg").radial_velocity_correction(
            obstime=Time(cards["DATE-OBS"]), location=EarthLocation(-70.4, -24.6)
        )
    save(path, data=FLUX, **cards)
    check(only_segment(read(path)), ivar=None)
    segment = only_segment(read(path, barycentric=True))
    assert segment.velocity_kms == pytest.approx(expected.to_value("km/s"), abs=0.5)
    check(segment, WAVE * (1 + segment.velocity_kms / C_KMS), ivar=None)
    for done in ({"SPECSYS": "BARYCENT"}, {"DOPCOR": "-29.5 all"}, {"VEL_CORR": 1.0001}):
        check(
            only_segment(read(save(path, data=FLUX, **cards, **done), barycentric=True)), ivar=None
        )


def test_description(path):
    text = "\n".join(describe(save_stack(path, 9), ReadOptions(error_column="none")))
    for words in (
        "format: stack",
        "spectra: 9",
        "assumed: no errors",
        "star 2",
        "4000.5 to",
        "4 more",
    ):
        assert words in text
