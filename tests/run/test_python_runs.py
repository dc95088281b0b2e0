import gzip
import multiprocessing
import shutil
import zlib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table, vstack
from run_samples import (
    NOISE,
    WAVELENGTH,
    assert_right,
    assert_same,
    galaxies,
    write_stack,
    write_text,
)

import pcaz
from pcaz._run import executors
from pcaz._run.reopen import inspect_rows

QUICK = {"classes": "galaxy", "z_max": 0.5}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_arrays_quantities_and_spectra():
    z, flux = galaxies(3)
    plain = pcaz.fit(WAVELENGTH, flux, np.full_like(flux, NOISE**-2), **QUICK)
    assert_right(plain["Z"], z)
    assert list(plain["TARGETID"]) == list(plain["INDEX"]) == [0, 1, 2]
    microns = (WAVELENGTH * u.AA).to(u.um)
    assert_same(pcaz.fit(microns, flux, sigma=NOISE, **QUICK), plain)
    triples = ((WAVELENGTH, row, np.full_like(row, NOISE**-2)) for row in flux)
    assert_same(pcaz.fit(triples, **QUICK), plain)
    assert pcaz.fit([], **QUICK).colnames == plain.colnames
    specutils = pytest.importorskip("specutils")
    theirs = specutils.Spectrum(flux[0] * u.count, microns)
    assert_right(pcaz.fit(theirs, **QUICK)["Z"], z[0])


def test_rows_keep_the_order_of_the_inputs():
    Path("night").mkdir()
    z = [write_text("night/b.txt", 1), *write_stack("night/a.fits", 2, TARGETID=[70, 80])]
    Path("night/c.txt").write_text("no spectrum")
    Path("list.txt").write_text("night/b.txt\n")
    table = pcaz.fit(["@list.txt", Path("night"), "ni*/b.*"], **QUICK)
    assert list(table["TARGETID"]) == [0, 70, 80, 3, 4, 5]
    assert list(table["INDEX"]) == [0, 0, 1, 0, 0, 0]
    assert_right(table["Z"], [*z, z[0], np.nan, z[0]])
    assert table["ZWARN"][4] == pcaz.ZWarn.UNREADABLE | pcaz.ZWarn.NODATA
    assert table["MESSAGE"][4].startswith("night/c.txt: ")
    with pytest.raises(pcaz.FileError, match=r"c\.txt"):
        pcaz.fit("night/c.txt")


def test_chunks_threads_and_executors_change_nothing():
    z = write_stack("stack.fits", 600)
    Path("stack.fits.gz").write_bytes(gzip.compress(Path("stack.fits").read_bytes(), 1))
    chunks = list(pcaz.iter_fit("stack.fits.gz", threads=1, **QUICK))
    assert len(chunks) > 2
    whole = vstack(chunks)
    assert_right(whole["Z"], z)
    assert_same(pcaz.fit("stack.fits.gz", threads=2, **QUICK), whole, exactly=True)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_same(pcaz.fit("stack.fits.gz", executor=executor, **QUICK), whole)


def test_work_in_flight_is_bounded_and_templates_travel_only_when_needed():
    flux = galaxies(1)[1][0]
    with_job = []

    class Recording(ThreadPoolExecutor):
        def submit(self, function, key, packed, task):
            with_job.append(packed is not None)
            return super().submit(function, key, packed, task)

    def endless():
        while True:
            yield WAVELENGTH[:40], flux[:40]

    with Recording(1) as executor:
        chunks = pcaz.iter_fit(endless(), executor=executor, method="pcaz", **QUICK)
        firsts = [next(chunks)["TARGETID"][0] for _ in range(4)]
        assert sum(with_job) == 1 and len(with_job) < 8
        executor.submit(
            lambda *_: executors._jobs.clear(), None, None, None
        ).result()  # a new worker
        firsts += [next(chunks)["TARGETID"][0] for _ in range(6)]
        chunks.close()
    assert sum(with_job) > 1
    assert len(set(np.diff(firsts))) == 1


def test_a_prior_reaches_its_own_spectrum_however_it_is_given():
    rng = np.random.default_rng(0)
    for name in "ab":  # with nothing to see, the prior decides
        flux = rng.normal(0, 1, len(WAVELENGTH))
        np.savetxt(f"{name}.txt", np.column_stack([WAVELENGTH, flux, flux * 0 + 1]))
    z = [0.2, 1.1]
    by_name = Table({"NAME": ["b", "a"], "Z": z[::-1], "SIGMA": [0.01, 0.01]})
    by_name.write("priors.csv")
    by_number = Table({"TARGETID": [1, 0], "Z": z[::-1], "SIGMA": [0.01, 0.01]})
    for priors in ([(z[0], 0.01), (z[1], 0.01)], by_name, by_number, "priors.csv"):
        table = pcaz.fit(["a.txt", "b.txt"], priors=priors, frame="vacuum")
        np.testing.assert_allclose(table["Z"], z, atol=0.05)
        np.testing.assert_allclose(table["PRIOR_Z"], z)
    assert [fit.candidates[0].z for fit in inspect_rows(table, [0, 1])] == list(table["Z"])
    for priors, match in [
        ([(0.1, 0.1)], "1 priors, in order, for 2"),
        (by_name["NAME", "Z"], "widths"),
    ]:
        with pytest.raises(pcaz.UsageError, match=match):
            pcaz.fit(["a.txt", "b.txt"], priors=priors)


def test_a_wrong_option_is_named_before_any_work():
    with pytest.raises(pcaz.UsageError, match=r"'zmax'.*z_max"):
        pcaz.iter_fit("absent.fits", zmax=1)


def test_fits_are_rebuilt_with_their_options_or_the_reason_is_given(monkeypatch):
    (folder := Path("Åsa's & the students'/" * 6)).mkdir(parents=True)
    monkeypatch.chdir(folder)
    for seed, name in enumerate(["kept", "moved", "changed"]):
        write_text(f"{name}.txt", seed)
    np.savetxt("response.txt", [[3000, 1], [10000, 2]])
    shutil.copy(Path(pcaz.__file__).parent / "data/templates.fits", "mine.fits")
    options = {"method": "weighted", "frame": "air", "sky_bands": [(5000, 5100)]}
    options |= {"response": "response.txt", "templates": "mine.fits"}
    inputs = ["kept.txt", "moved.txt", "changed.txt", "absent.txt"]
    pcaz.write_results(pcaz.fit(inputs, **options, **QUICK), "z.fits")
    table = pcaz.read_results("z.fits")
    Path("moved.txt").unlink()
    write_text("changed.txt", 7)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")

    kept, moved, changed, absent = inspect_rows(table, range(4))
    assert kept.candidates[0].z == pytest.approx(table["Z"][0], abs=1e-7)
    assert not kept.ivar[(kept.wavelength > 5001) & (kept.wavelength < 5099)].any()
    assert moved.startswith("moved.txt: it has been moved")
    assert changed.startswith("changed.txt: it has changed since the fit")
    assert absent.startswith("absent.txt: ")

    bundled = pcaz.Templates.load()
    pcaz.Templates(replace(each, prior=0.5) for each in bundled).save(
        "../mine.fits", overwrite=True
    )
    assert "templates are not those" in next(inspect_rows(table, [0]))
    assert isinstance(next(inspect_rows(table, [0], bundled)), pcaz.Inspection)
    np.savetxt("../response.txt", [[3000, 1], [10000, 3]])
    assert "response curve has changed" in next(inspect_rows(table, [0], bundled))


def test_the_digest_is_the_one_that_earlier_results_hold():
    flux = galaxies(2)[1].astype(float)
    flux[0, :3] = np.nan, -np.inf, 1e300
    arms = [pcaz.Segment(WAVELENGTH, flux[0]), pcaz.Segment(*(a[:65] for a in (WAVELENGTH, *flux)))]
    crc = 0
    with np.errstate(over="ignore"):
        for arm in arms:
            total = sum(arm.flux.astype("<f4").view("<u4").tolist()) % 2**32
            crc = zlib.crc32(total.to_bytes(4, "big"), crc)
            for values in (arm.wavelength, arm.flux, arm.ivar):
                crc = zlib.crc32(b"" if values is None else values[::64].astype("<f4").data, crc)
    assert pcaz.fit(pcaz.Spectrum(arms), **QUICK)["DIGEST"][0] == crc
