"""`pcaz fit --models`."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from run_samples import NOISE, QUICK, WAVELENGTH, galaxies, pcaz_main, write_stack

import pcaz


@pytest.mark.parametrize("method", ["bayes", "weighted"])
def test_each_model_lies_on_its_own_pixels(tmp_path, method):
    write_stack(tmp_path / "a.fits", 3, NAME=["twin", "twin", "other"])
    (tmp_path / "b.fits").write_text("no spectrum")
    # Two overlapping arms, both descending.
    arms = np.r_[len(WAVELENGTH) - 1 : 900 : -1, 1000:0:-1]
    columns = {"wavelength": WAVELENGTH[arms], "flux": galaxies(1, 5)[1][0][arms]}
    units = {"wavelength": "Angstrom", "flux": "1e-17 erg / (s cm2 Angstrom)"}
    Table(columns, units=units).write(tmp_path / "cé.ecsv")
    inputs = [tmp_path / name for name in ("a.fits", "b.fits", "cé.ecsv")]
    outputs = "-o", tmp_path / "z.fits", "--models", tmp_path / "m.fits"
    assert pcaz_main("fit", *inputs, *outputs, "--method", method, *QUICK) == 1

    rows, models = pcaz.read_results(tmp_path / "z.fits"), pcaz.read(tmp_path / "m.fits")
    assert [each.name for each in models] == list(rows["NAME"])
    assert models.pop(3).zwarn & pcaz.ZWarn.NODATA
    for spectrum, model in zip(pcaz.read(inputs[0]) + pcaz.read(inputs[2]), models, strict=True):
        assert model.flux_unit == spectrum.flux_unit
        for given, fitted in zip(spectrum.segments, model.segments, strict=True):
            np.testing.assert_array_equal(fitted.wavelength, given.wavelength)
            assert np.nanmedian(abs(fitted.flux - given.flux)) == pytest.approx(0.7 * NOISE, 0.25)
            assert np.nanargmax(fitted.flux) == pytest.approx(given.flux.argmax(), abs=2)
    assert len(models[-1].segments) == 2
    assert "erg" in models[-1].flux_unit
    # The arms that a spectrum lacks, and the padding of the shorter ones, are nothing to tell of.
    notes = {note for model in models for note in model.assumptions}
    assert notes == {
        "these are pcaz's own models, not observed spectra",
        "no errors were read: they are estimated from the flux",
    }
    with fits.open(tmp_path / "m.fits") as hdus:
        hdus.verify("exception")
        start, count = hdus[1].data["START"][2], hdus[1].data["COUNT"][2]
        flux = hdus["PIXELS"].data["FLUX"][start : start + count]
        np.testing.assert_array_equal(flux, models[2].segments[0].flux)


def test_many_chunks_and_shards(tmp_path):
    write_stack(stack := tmp_path / "s.fits", 300)
    assert pcaz_main("fit", stack, "-o", tmp_path / "z.fits", *QUICK) == 0
    models = []
    for part in ("1", "2"):
        outputs = "-o", tmp_path / f"z{part}.fits", "--models", tmp_path / f"m{part}.fits"
        assert pcaz_main("fit", stack, "--shard", f"{part}/2", *outputs, *QUICK) == 0
        models += pcaz.read(tmp_path / f"m{part}.fits")
    z = pcaz.read_results(tmp_path / "z.fits")["Z"]
    np.testing.assert_allclose([each.catalogue_z for each in models], z, atol=1e-7)
    peaks = [WAVELENGTH[np.nanargmax(each.segments[0].flux)] for each in models]
    np.testing.assert_allclose(peaks, 6564.6 * (1 + z), rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--models m.fits -o z.fits --resume", "cannot be resumed"),
        ("--models m.ecsv", "must end in .fits"),
        ("--models z.fits -o z.fits", "names of their own"),
        ("--models old.fits", "exists already"),
        ("--models s.fits --overwrite", "one of the inputs"),
        ("--models nowhere/m.fits", "no folder"),
    ],
)
def test_refusals_come_first(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_stack("s.fits", 1)
    (tmp_path / "old.fits").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert pcaz_main("fit", "s.fits", *arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_stopped_run_leaves_no_models(tmp_path, monkeypatch):
    def stop(*_):
        raise pcaz.FileError("the disk is full")

    write_stack(tmp_path / "s.fits", 2)
    monkeypatch.setattr("pcaz._cli.summary.Summary.add", stop)
    assert pcaz_main("fit", tmp_path / "s.fits", "--models", tmp_path / "m.fits", *QUICK) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["s.fits"]


def test_earlier_models_in_the_folder_are_no_input(tmp_path):
    write_stack(tmp_path / "s.fits", 2)
    for _ in range(2):
        assert (
            pcaz_main("fit", tmp_path, "--models", tmp_path / "m.fits", "--overwrite", *QUICK) == 0
        )
    assert len(pcaz.read(tmp_path / "m.fits")) == 2
