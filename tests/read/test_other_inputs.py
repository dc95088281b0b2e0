"""Arrays and objects in memory, lists of files, and other packages' readers."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from astropy import units as u
from astropy.nddata import InverseVariance, StdDevUncertainty, VarianceUncertainty
from astropy.table import QTable
from astropy.utils.masked import Masked
from io_samples import FLUX, IVAR, SIGMA, WAVE, check, in_vacuum, only_segment, save_stack

from pcaz._base.errors import FileError, UsageError
from pcaz._base.flags import ZWarn
from pcaz._base.spectrum import Segment, Spectrum
from pcaz._read import as_spectra, expand_inputs, read, register_reader
from pcaz._read.formats import registry

FLAM = u.Unit("erg / (s cm2 AA)")
BAD = np.arange(len(WAVE)) % 9 == 0


def test_arrays():
    check(only_segment(as_spectra(list(WAVE), list(FLUX), list(IVAR))))
    check(only_segment(as_spectra(WAVE, FLUX, sigma=SIGMA, frame="air")), in_vacuum(WAVE))
    check(only_segment(as_spectra(WAVE, FLUX, 4.0, mask=BAD)), ivar=4.0 * ~BAD)
    for masked in (np.ma.array(FLUX, mask=BAD), Masked(FLUX * FLAM, mask=BAD)):
        check(only_segment(as_spectra(WAVE, masked)), WAVE, np.where(BAD, np.nan, FLUX), None)


def test_batches():
    for wavelength in (WAVE, np.array([WAVE + 1, WAVE])):
        spectra = as_spectra(wavelength, np.array([FLUX, -FLUX]), IVAR)
        check(spectra[1].segments[0], flux=-FLUX)
        assert spectra[1].index == 1
    ragged = as_spectra([WAVE, WAVE[:50]], [FLUX, FLUX[:50]], [IVAR, IVAR[:50]])
    check(ragged[1].segments[0], WAVE[:50], FLUX[:50], IVAR[:50])
    assert as_spectra([WAVE, np.nan * WAVE], [FLUX, FLUX])[1].zwarn == ZWarn.NODATA
    mixed = [
        ragged[0],
        (WAVE, FLUX, IVAR),
        QTable({"wave": WAVE * u.AA, "flux": FLUX, "err": SIGMA}),
    ]
    assert [check(s.segments[0]) or s.index for s in as_spectra(mixed)] == [0, 1, 2]


def test_quantities_are_converted_and_left_unchanged():
    axis = (WAVE * u.AA).to("THz", u.spectral())
    flux, sigma = ((x * FLAM).to("Jy", u.spectral_density(axis)) for x in (FLUX, SIGMA))
    before = flux.copy()
    check(only_segment(as_spectra(axis, flux, sigma.to("mJy") ** -2)))
    assert np.all(flux == before)


def test_specutils():
    specutils = pytest.importorskip("specutils")
    for errors in (StdDevUncertainty(SIGMA), VarianceUncertainty(SIGMA**2), InverseVariance(IVAR)):
        axis = WAVE / 10 * u.nm
        spectrum = specutils.Spectrum(FLUX * FLAM, spectral_axis=axis, uncertainty=errors, mask=BAD)
        check(only_segment(as_spectra(spectrum)), ivar=IVAR * ~BAD)


@pytest.mark.parametrize(
    "arguments",
    [
        (WAVE,),
        (WAVE, FLUX[1:]),
        (WAVE, FLUX, IVAR[1:]),
        (WAVE, FLUX[None, None]),
        (WAVE * u.kg, FLUX),
        (WAVE, FLUX * u.Jy, IVAR * u.Jy),
        (WAVE, ["a"] * len(WAVE)),
        ([WAVE], [FLUX, FLUX]),
        (3,),
    ],
)
def test_wrong_arrays(arguments):
    with pytest.raises(UsageError):
        as_spectra(*arguments)


def test_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d/sub").mkdir(parents=True)
    for name in ("b.txt", "a[1].txt", ".hidden", "q_f.fits", "q_e.fits", "sub/c.txt"):
        (tmp_path / "d" / name).touch()
    (tmp_path / "d/.list").write_text("# mine\r\nb.txt\n\nd/sub\n@d/.list\n", encoding="utf-16")
    assert expand_inputs("d") == ["d/a[1].txt", "d/b.txt", "d/q_f.fits", "d/sub/c.txt"]
    assert expand_inputs(["no*", "d/*.fits", "d/a[1].txt"]) == ["no*", "d/q_f.fits", "d/a[1].txt"]
    assert expand_inputs(["@d/.list"]) == ["d/b.txt", "d/sub/c.txt"]
    with pytest.raises(FileError, match="absent"):
        expand_inputs(["@absent"])


@pytest.fixture
def fresh_registry(monkeypatch):
    monkeypatch.setattr(registry, "_plugins", {})
    registry._load_entry_points.cache_clear()


def test_a_registered_reader(tmp_path, fresh_registry):
    register_reader("mine", lambda path: [Spectrum([Segment(WAVE, FLUX, IVAR)])])
    register_reader("broken", lambda path: [1 / 0], lambda path: path.endswith(".bad"))
    stack = save_stack(tmp_path / "x.fits")
    assert len(read(stack)) == 5
    check(only_segment(read(stack, format="mine", frame="air")), in_vacuum(WAVE))
    with pytest.raises(FileError, match="ZeroDivisionError"):
        read(save_stack(tmp_path / "x.bad"))
    with pytest.raises(UsageError):
        register_reader("stack", read)


def test_a_reader_from_an_entry_point(tmp_path, monkeypatch, fresh_registry):
    (tmp_path / "npy_reader.py").write_text(
        "import numpy, pcaz._read as io\n"
        "def register():\n"
        "    read = lambda path: io.as_spectra(*numpy.load(path))\n"
        "    io.register_reader('npy', read, lambda path: path.endswith('.npy'))\n"
    )
    (package := tmp_path / "npy_reader-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: npy_reader\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[pcaz.readers]\nnpy = npy_reader:register\n")
    monkeypatch.syspath_prepend(tmp_path)
    np.save(tmp_path / "x.npy", [WAVE, FLUX, IVAR])
    check(only_segment(read(tmp_path / "x.npy")))


def test_a_specutils_collection():
    specutils = pytest.importorskip("specutils")
    members = [
        specutils.Spectrum(
            n * FLUX * FLAM, spectral_axis=(WAVE + n) * u.AA, uncertainty=StdDevUncertainty(SIGMA)
        )
        for n in (1, 2)
    ]
    spectra = as_spectra(specutils.SpectrumCollection.from_spectra(members))
    check(only_segment(spectra[1:]), WAVE + 2, 2 * FLUX)


@pytest.mark.parametrize("per_angstrom", [1, 0.1, 1e-4, 1e-10])
def test_plain_wavelengths_are_judged_as_a_files_are(per_angstrom):
    check(only_segment(as_spectra(WAVE * per_angstrom, FLUX, IVAR)))


@pytest.mark.parametrize("wavelength", [WAVE / 4, WAVE / 2 - 1400])
def test_plain_wavelengths_that_can_be_angstroms_are(wavelength):
    (spectrum,) = as_spectra(wavelength, FLUX, IVAR)
    check(spectrum.segments[0], wavelength)
    assert spectrum.zwarn == 0


@pytest.mark.parametrize("first", [-5, 0, 0.5, 1, 2, 700, 2400, 2599, 5000, 1e11, np.inf])
@pytest.mark.parametrize("step", [1, -1, 30, 0])
def test_one_spectrum_is_read_as_in_a_batch(first, step):
    wavelength, flux = first + step * np.arange(3000.0), np.arange(3000.0)

    def outcome(flux):
        try:
            (spectrum,) = as_spectra(wavelength, flux, flux)
        except UsageError as error:
            return str(error)
        for segment in spectrum.segments:
            assert not np.shares_memory(segment.flux, flux)
        return astuple(replace(spectrum, assumptions=()))

    np.testing.assert_equal(outcome(flux), outcome(flux[None]))
