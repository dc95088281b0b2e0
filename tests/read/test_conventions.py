"""Layouts that are easy to misread, each written as its own documents describe it."""

import threading
import warnings

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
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
    table,
    wat,
)
from numpy.testing import assert_allclose

from pcaz import FileError, ZWarn, read
from pcaz._base.errors import quietly

C_KMS = 299792.458
BARE = {"CRVAL1": WAVE[0], "CDELT1": 12.25, "CRPIX1": 1}
WHEN = {"RA": 90.0, "DEC": 23.4, "MJD": 59293}
EVERY_7TH = np.arange(N) % 7 == 0


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.fits"


@pytest.mark.parametrize(("kind", "is_air"), [("WAVE", False), ("AWAV", True), ("LINEAR", True)])
def test_mpdaf_follows_its_axis_type(path, kind, is_air):
    save(path, image(FLUX, "DATA", **LINEAR | {"CTYPE1": kind}), AUTHOR="MPDAF")
    check(only_segment(read(path)), in_vacuum(WAVE) if is_air else WAVE, ivar=None)


def test_6dfgs_tables_are_in_air(path):
    save(path, table(WAVE=WAVE, FLUX=FLUX), OBSRA=1.0, OBSDEC=2.0, Z_HELIO=0.1, QUALITY=4)
    check(only_segment(read(path)), in_vacuum(WAVE), ivar=None)


@pytest.mark.parametrize(("kind", "first"), [("WAVE", 4004), ("LINEAR", 4000)])
def test_a_missing_reference_pixel(path, kind, first):
    (spectrum,) = read(save(path, data=FLUX, CTYPE1=kind, CRVAL1=4000, CDELT1=4, VACUUM=True))
    assert spectrum.segments[0].wavelength[0] == first
    assert "CRPIX1" in spectrum.assumptions[0]


@pytest.mark.parametrize(
    ("cards", "kms"),
    [
        ({"HELIO_RV": 29.4}, -29.4),
        ({"HELIOCOR": 0.9999}, -1e-4 * C_KMS),
        ({"VEL_CORR": 1.00005}, 5e-5 * C_KMS),
    ],
)
def test_a_recorded_correction_is_not_made_again(path, cards, kms):
    segment = only_segment(read(save(path, data=FLUX, **LINEAR, **WHEN, **cards), barycentric=True))
    check(segment, ivar=None)
    assert segment.velocity_kms == pytest.approx(kms)


@pytest.mark.parametrize("cards", [{"VEL_CORR": 12.3}, {"HELIO_RV": 1e9}, {"VEL_CORR": "yes"}])
def test_a_senseless_velocity_is_ignored(path, cards):
    assert only_segment(read(save(path, data=FLUX, **LINEAR, **cards))).velocity_kms == 0


def test_pypeit_coadds_are_corrected_and_its_stacked_rows_are_orders(path):
    stack = table(wave_stack=[WAVE, WAVE + 9], flux_stack=[FLUX] * 2, ivar_stack=[IVAR] * 2)
    (spectrum,) = read(save(path, stack, PYP_SPEC="keck_esi", **WHEN), barycentric=True)
    check(spectrum.segments[1], WAVE + 9)
    assert "already" in spectrum.assumptions[0]


def test_rows_that_march_along_are_orders_unless_they_have_names(path):
    columns = {"WAVE": [WAVE + 2e3 * i for i in range(3)], "FLUX": [FLUX] * 3}
    assert [len(s.segments) for s in read(save(path, table(**columns)))] == [3]
    assert len(read(save(path, table(NAME=list("abc"), **columns)))) == 3


def test_an_echelle_is_one_object_however_its_orders_overlap(path):
    orders = [f"{n} {m} 0 {5e5 / m - 300} 3 {N} 0 1 2" for n, m in enumerate(range(90, 95), 1)]
    assert [len(s.segments) for s in read(save(path, data=[FLUX] * 5, **wat(*orders)))] == [5]
    fibres = [f"{n} {n} 0 {4000 - n} 3 {N} 0 1 2" for n in range(1, 6)]
    assert len(read(save(path, data=[FLUX] * 5, **wat(*fibres)))) == 5


def test_multispec_counts_physical_pixels_and_calibrates_row_by_row(path):
    solutions = wat("1 1 0 4000 2 250 0 1 2", "2 1 -1 1 1 250 0 1 2")
    cut, raw = read(save(path, data=[FLUX] * 2, LTV1=-100, **solutions))
    check(cut.segments[0], in_vacuum(4200 + 2 * np.arange(150)), FLUX[:150], None)
    assert raw.zwarn == ZWarn.NODATA


def test_slitless_exposures_are_gathered_by_source(path):
    def exposure(*ids):
        flux = [FLUX * n for n in ids]
        return table("EXTRACT1D", SOURCE_ID=ids, WAVELENGTH=[WAVE] * len(ids), FLUX=flux)

    spectra = read(save(path, exposure(11, 25, 40), exposure(40, 25), TELESCOP="JWST"))
    assert [(s.targetid, len(s.segments)) for s in spectra] == [(11, 1), (25, 2), (40, 2)]
    check(spectra[1].segments[1], WAVE, 25 * FLUX, None)


def desi_arm(prefix, rows):
    arrays = {"FLUX": [FLUX] * rows, "IVAR": [IVAR] * rows, "WAVELENGTH": WAVE}
    return [image(values, prefix + name) for name, values in arrays.items()]


def test_desi_leaves_out_fatal_exposures(path):
    status = [0, 512, 512, 4, 1 << 22, 0]
    fibres = table(
        "FIBERMAP", TARGETID=[1, 1, 2, 2, 3, 4], FIBERSTATUS=status, OBJTYPE=[*["TGT"] * 5, ""]
    )
    spectra = read(save(path, fibres, *desi_arm("B_", 6), *desi_arm("R_", 6)))
    flags = [0, ZWarn.NODATA | ZWarn.UNPLUGGED, ZWarn.LITTLE_COVERAGE, ZWarn.BAD_TARGET]
    assert [s.zwarn for s in spectra] == flags
    used = [[bool(segment.ivar.any()) for segment in s.segments] for s in spectra]
    assert used == [[True, True, False, False], [False] * 4, [False, True], [True, True]]


def test_a_desi_frame(path):
    fibres = table("FIBERMAP", TARGETID=[1, 2], FIBERSTATUS=[0, 1024])
    save(path, *desi_arm("", 2)[1:], fibres, data=[FLUX] * 2, EXTNAME="FLUX", CAMERA="r3", **WHEN)
    spectra = read(path, barycentric=True)
    check(spectra[0].segments[0])
    assert [s.zwarn for s in spectra] == [0, ZWarn.POORDATA]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"SPECOBJID": [str(2**63 + 5)]}, int(np.uint64(2**63 + 5).view(np.int64))),
        ({"SPECOBJID": ["7" * 28], "CATALOGID": [2**54 + 1]}, 2**54 + 1),
    ],
)
def test_sdss_ids(path, columns, expected):
    coadd = table("COADD", FLUX=FLUX, LOGLAM=LOGLAM, IVAR=IVAR, AND_MASK=np.zeros(N, int))
    assert read(save(path, coadd, table("SPALL", **columns)))[0].targetid == expected


@pytest.mark.parametrize(
    ("low", "high", "telescope", "factor", "is_doubtful"),
    [
        (994, 2479, "", 1, True),
        (994, 2479, "ESO-VLT-U2", 10, False),
        (987, 1082, "", 10, True),
        (987, 1082, "FUSE", 1, False),
        (840, 880, "", 10, False),
        (3.22, 3.97, "", 1e4, True),
    ],
)
def test_an_ambiguous_unit_is_flagged(path, low, high, telescope, factor, is_doubtful):
    values = np.linspace(low, high, N)
    (spectrum,) = read(save(path, table(WAVE=values, FLUX=FLUX), TELESCOP=telescope))
    assert_allclose(spectrum.segments[0].wavelength, values * factor)
    assert spectrum.zwarn == is_doubtful * ZWarn.DOUBTFUL_UNIT
    assert read(path, wavelength_unit="nm")[0].zwarn == 0


VELOCITY = 2000 + 25.0 * np.arange(N)
AXIS = {"CRVAL1": 2000, "CDELT1": 25, "CRPIX1": 1}
HALPHA = {"CUNIT1": "km/s", "RESTWAV": 6564.61e-10}


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"CTYPE1": "VOPT"} | HALPHA, 6564.61 * (1 + VELOCITY / C_KMS)),
        ({"CTYPE1": "VRAD"} | HALPHA, 6564.61 / (1 - VELOCITY / C_KMS)),
        ({"CTYPE1": "WAVN"}, 1e10 / VELOCITY),
        ({"CTYPE1": "WAVN", "CUNIT1": "cm-1"}, 1e8 / VELOCITY),
    ],
)
def test_other_spectral_axes(path, cards, expected):
    check(only_segment(read(save(path, data=FLUX, **AXIS, **cards))), expected, ivar=None)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ({"CTYPE1": "VOPT"}, "RESTWAV"),
        ({"CUNIT1": "km/s"}, "velocity"),
        ({"CTYPE1": "TIME"}, "TIME"),
    ],
)
def test_axes_that_give_no_wavelengths(path, cards, cause):
    with pytest.raises(FileError, match=cause):
        read(save(path, data=FLUX, **AXIS, **cards))


NOISE = np.ones(N) + np.arange(N) % 2 / 10  # as large as the flux's scatter


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_hdus_with_no_names_are_told_by_their_values(path, order):
    hdus = [image((NOISE, WAVE)[i]) for i in order]
    (spectrum,) = read(save(path, *hdus, image(100 * FLUX[::-1]), data=FLUX))
    check(spectrum.segments[0], ivar=NOISE**-2)
    assert "HDU 3, which has no name, is left out" in spectrum.assumptions


def test_wifes(path):
    save(path, image(WAVE), image(NOISE), data=FLUX, INSTRUME="WiFeS", GRATINGR="R3000")
    check(segment := only_segment(read(path)), in_vacuum(WAVE), ivar=NOISE**-2)
    assert segment.resolution == 3000


UTYPES = {"TUTYP2": "spec:Data.FluxAxis.Value", "TUTYP3": "spec:Data.FluxAxis.Accuracy.StatError"}
WITH_ERRORS = {
    "by utype": lambda p: save(
        p, table(None, UTYPES, WAVE=WAVE, FLUX_RED=FLUX, ERR_RED=SIGMA, SNR=FLUX, BG=FLUX)
    ),
    "UVES_popler": lambda p: save(
        p, data=[FLUX, SIGMA, *np.ones((7, N))], UP_ARR01="Normalized flux spectrum", **BARE
    ),
    "GALAH": lambda p: save(
        p, image(SIGMA / FLUX, "input_sigma"), data=FLUX, ORIGIN="GALAH DR3", VACUUM=True, **BARE
    ),
    "variance's unit": lambda p: save(
        p, table(WAVE=WAVE, FLUX=FLUX * u.W / u.m, VAR=(SIGMA * u.W / u.m).to("kW/m") ** 2)
    ),
    "inverse variance's unit": lambda p: save(
        p, table(WAVE=WAVE, FLUX=FLUX * u.W / u.m, IVAR=(SIGMA * u.W / u.m).to("kW/m") ** -2)
    ),
}


@pytest.mark.parametrize("layout", WITH_ERRORS)
def test_errors_are_found(path, layout):
    check(only_segment(read(WITH_ERRORS[layout](path))))


@pytest.mark.parametrize(("flux", "error"), [("a_nF", "a_nE"), ("a1f", "a1e"), ("a_flx", "a_err")])
def test_errors_beside_the_file(tmp_path, flux, error):
    save(tmp_path / f"{error}.fits", data=SIGMA, **LINEAR)
    check(only_segment(read(save(tmp_path / f"{flux}.fits", data=FLUX, **LINEAR))))


@pytest.mark.parametrize("flags", [EVERY_7TH, ~EVERY_7TH, EVERY_7TH * np.arange(1, N + 1)])
def test_a_third_column_of_flags_is_a_mask(tmp_path, flags):
    np.savetxt(tmp_path / "x.txt", np.c_[WAVE, FLUX, flags])
    check(only_segment(read(tmp_path / "x.txt")), WAVE, np.where(EVERY_7TH, np.nan, FLUX), None)


def test_null_integers_are_missing_and_long_ids_stay_exact(path):
    counts = np.ma.array([np.arange(N)] * 2, mask=[EVERY_7TH] * 2)
    ids = np.ma.array([2**60 + 1, 0], mask=[False, True])
    Table({"TARGETID": ids, "WAVE": [WAVE] * 2, "FLUX": counts}).write(path)
    spectra = read(path)
    check(spectra[0].segments[0], WAVE, np.where(EVERY_7TH, np.nan, np.arange(N)), None)
    assert [s.targetid for s in spectra] == [2**60 + 1, None]


@pytest.mark.parametrize("key", ["OBJECT", "HIERARCH OBJECT"])
def test_a_long_string_is_whole(path, key):
    name = "O'Brien & Sons / " * 12 + "end"
    assert read(save(path, data=FLUX, **LINEAR, **{key: name}))[0].name == name


EUCLID_MASK = np.resize([0, 1, 2, 6, 8, 16, 32, 64, 66, 3], N)
EUCLID_IVAR = IVAR * np.resize([1, 0, 1, 1, 1, 1, 1, 0, 0, 0], N)


def sir(name, flux=FLUX, **cards):
    columns = {"QUALITY": 0 * WAVE + 0.9, "MASK": EUCLID_MASK, "VAR": SIGMA**2, "NDITH": [4] * N}
    return table(name, {"LSF_SIG": 15.0} | cards, WAVELENGTH=WAVE * u.AA, SIGNAL=flux, **columns)


def test_a_euclid_source(path):
    (spectrum,) = read(save(path, sir("A", SOURC_ID=-(2**59) - 1)))
    check(segment := spectrum.segments[0], ivar=EUCLID_IVAR)
    assert_allclose(segment.resolution, WAVE / (2.3548 * 15), rtol=1e-4)
    assert (spectrum.targetid, segment.atmosphere) == (-(2**59) - 1, False)
    Table.read(path).write(path.with_suffix(".vot"), format="votable")
    check(only_segment(read(path.with_suffix(".vot"))), ivar=EUCLID_IVAR)


def test_euclids_scale_goes_into_the_unit(path):
    unit = u.Unit("erg / (s cm2 Angstrom)")
    hdu = sir("A", FLUX * unit, FSCALE=1e-16)
    hdu.columns["VAR"].unit = (unit**2).to_string("fits")
    (spectrum,) = read(save(path, hdu))
    check(spectrum.segments[0], ivar=EUCLID_IVAR)
    assert u.Unit(spectrum.flux_unit).to(unit) / 1e-16 == pytest.approx(1)


def test_a_euclid_tile(path):
    hdus = []
    for n in range(3):
        hdus.append(image(None, f"{n}_META", OBJ_ID=2**61 + n, RA_OBJ=10.0 + n, DEC_OBJ=-5.0))
        if n != 1:
            hdus += [sir(f"{n}_DITH1D_7_SIGNAL", 0 * FLUX), sir(f"{n}_COMBINED1D_SIGNAL", FLUX + n)]
            hdus.append(table(f"{n}_DITH1D_7_CONTAMINANTS", OBJ_ID=[5, 6]))
    spectra = read(save(path, *hdus, TELESCOP="EUCLID"))
    found = [(s.targetid - 2**61, s.ra, s.zwarn) for s in spectra]
    assert found == [(0, 10, 0), (1, 11, ZWarn.NODATA), (2, 12, 0)]
    check(only_segment(spectra[2:]), WAVE, FLUX + 2, EUCLID_IVAR)


@pytest.mark.parametrize("card", ["GRATING", "GWA_POS"])
def test_the_prism_has_its_resolution_under_either_card(path, card):
    hdus = image(np.ones(2), "DATA"), image([1.2e-6, 5e-6], "WAVELENGTH", BUNIT="meter")
    save(path, *hdus, TELESCOP="JWST", INSTRUME="NIRSPEC", **{card: "PRISM"})
    assert_allclose(only_segment(read(path)).resolution, 1.3 * np.array([30, 290]), rtol=0.05)


def test_reading_silences_no_other_thread():
    with warnings.catch_warnings(record=True, action="always") as caught, quietly():
        warnings.warn("ours", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=["theirs"])
        other.start()
        other.join()
    assert [str(each.message) for each in caught] == ["theirs"]


def test_a_mask_may_cover_most_of_a_spectrum(tmp_path):
    bad = np.abs(np.arange(N) - N / 2) > N / 6
    np.savetxt(tmp_path / "x.txt", np.c_[WAVE, FLUX, bad])
    check(only_segment(read(tmp_path / "x.txt")), WAVE, np.where(bad, np.nan, FLUX), None)
