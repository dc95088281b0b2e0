import base64
import json
import re
import sys
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from review_samples import (
    SCRIPT,
    TARGETS,
    make_run,
    observed,
    pcaz_command,
    write_blend,
    write_stack,
)

import pcaz
from pcaz._read import ReadOptions
from pcaz._report.content import most_doubtful_first
from pcaz._report.packing import pack
from pcaz._report.sky import TELLURIC_BANDS, SkyReader


def report(results, *options):
    page = results.with_suffix(".html")
    status = pcaz_command("report", results, "-o", page, "--overwrite", *options)
    return status, json.loads(re.search(r'json">(.*?)</script>', page.read_text("utf-8"))[1])


def unpacked(packed):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["bytes"])), np.uint8)
    folded = 256 ** np.arange(4) @ planes.reshape(4, -1)
    codes = np.cumsum(np.where(folded % 2, -(folded + 1) // 2, folded // 2))
    names, lengths, steps = zip(*packed["arrays"], strict=True)
    parts = np.split(np.where(codes, codes - 2**29, np.nan), np.cumsum(lengths)[:-1])
    return {name: part * step for name, part, step in zip(names, parts, steps, strict=True)}


def test_rescuable_spectra_come_first():
    low, sky = pcaz.ZWarn.LOW_PROBABILITY, pcaz.ZWarn.SKY
    rows = [
        ("sure", 1, 0, 1.0, 900),
        ("sky", 1, sky | low, 0.01, 1),
        ("failed", np.nan, pcaz.ZWarn.NODATA, np.nan, np.nan),
        ("likely", 1, low, 0.9, 5),
        ("less sure", 1, 0, 1.0, 90),
        ("unlikely", 1, low, 0.2, 8),
    ]
    table = Table(rows=rows, names=["NAME", "Z", "ZWARN", "ZPROB", "DELTACHI2"])
    order = list(table["NAME"][most_doubtful_first(table)])
    assert order == ["unlikely", "likely", "failed", "sky", "less sure", "sure"]


@pytest.mark.parametrize("method", ["bayes", "weighted"])
def test_a_limited_page_says_what_it_holds(tmp_path, method):
    status, data = report(make_run(tmp_path, "--method", method), "--limit", 2)
    assert status == 0
    assert [each["name"] for each in data["targets"]] == [SCRIPT, "broken"]
    assert "2 most doubtful of 5" in data["summary"]["notices"][0]
    assert [each["model"] for each in data["targets"][0]["candidates"]] == [0, 1, 2, 3]


def test_shards_and_rows_share_out_the_spectra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # the page needs no extra
    results = make_run(tmp_path, "--classes", "galaxy", "--z-max", 0.5)
    whole, first, second, chosen = (
        report(results, *options)[1]
        for options in ([], ["--shard", "1/2"], ["--shard", "2/2"], ["--rows", "0,3-4"])
    )
    assert first["targets"] == whole["targets"][::2] and second["targets"] == whole["targets"][1::2]
    assert second["verdictsFile"] == "z-verdicts-2of2.csv"
    assert "Shard 2/2 has 2 of the 5" in second["summary"]["notices"][0]
    assert {each["targetid"] for each in chosen["targets"]} == {"0", "3", "4"}


def test_a_page_has_templates_of_every_class_and_the_runs_own(tmp_path):
    own = pcaz.Templates([replace(pcaz.Templates.load()[0], name="mine")])
    own.save(tmp_path / "own.fits")
    templates = report(make_run(tmp_path, "--templates", tmp_path / "own.fits"))[1]["templates"]
    assert {each["spectype"] for each in templates} == {"GALAXY", "QSO", "STAR"}
    assert {"passive", "mine: passive"} <= {each["name"] for each in templates}


@pytest.mark.parametrize("fate", ["moved", "changed"])
def test_a_lost_input_is_named_and_not_refitted(tmp_path, capsys, fate):
    results = make_run(tmp_path)
    if fate == "moved":
        (tmp_path / "stack.fits").rename(tmp_path / "elsewhere.fits")
    else:
        write_stack(tmp_path / "stack.fits", seed=99)
    status, data = report(results)
    assert status == 1
    assert re.search(f"stack.fits.*{fate}", capsys.readouterr().err)
    assert "stack.fits" in data["summary"]["notices"][0]
    lost = [each for each in data["targets"] if each["name"] in TARGETS]
    assert all(each["packed"] is None and fate in each["problem"] for each in lost)
    assert {each["z"] for each in lost} == set(pcaz.read_results(results)["Z"][:4])


def test_wrong_calls_write_nothing(tmp_path, capsys):
    results, page = make_run(tmp_path), tmp_path / "page.html"
    assert pcaz_command("report", tmp_path / "stack.fits", "-o", page) == 2
    assert pcaz_command("report", results, "-o", results, "--overwrite") == 2
    assert pcaz_command("report", results, "-o", page, "--limit", 0) == 2
    assert pcaz_command("report", results, "-o", page, "--rows", "2-5") == 2
    assert pcaz_command("report", results, "-o", page, "--shard", "6/6") == 2
    assert re.search("(?s)from 0 to 4.*6/6 is empty", capsys.readouterr().err)
    assert not page.exists()


def test_the_model_holds_the_second_object_too(tmp_path):
    pcaz.write_results(pcaz.fit(write_blend(tmp_path / "blend.txt")), tmp_path / "z.fits")
    arrays = unpacked(report(tmp_path / "z.fits")[1]["targets"][0]["packed"])
    at = np.abs(np.exp(arrays["logWavelength"]) - 1.27 * 6564.61).argmin()
    assert arrays["model0"][at] == pytest.approx(1.4 + 0.4 * 14, rel=0.25)


@pytest.mark.parametrize("place", ["column", "image", "shared image", "row", "other length"])
def test_a_sky_spectrum_is_found(tmp_path, place):
    flux, sky = np.random.default_rng(0).uniform(1, 2, (2, 3, 50))
    axis = fits.Header({"CRVAL1": 5000.0, "CDELT1": 2.0, "CRPIX1": 1.0})
    if place == "column":
        hdus = [
            fits.PrimaryHDU(),
            fits.BinTableHDU(Table({"wave": np.arange(5e3, 5050), "sky": sky[2], "flux": flux[2]})),
        ]
    elif place == "row":
        axis.update(ROW1="Spectrum", ROW2="Error", ROW3="Sky")
        hdus = [fits.PrimaryHDU([flux[2], flux[1], sky[2]], axis)]
    else:
        stored = {"image": sky, "shared image": sky[2], "other length": sky[:, 1:]}[place]
        hdus = [fits.PrimaryHDU(flux, axis), fits.ImageHDU(stored, axis, name="SKY")]
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    with closing(SkyReader(ReadOptions())) as skies:
        found = skies.read(pcaz.read(tmp_path / "a.fits")[-1])
    assert [list(each.flux) for each in found] == [list(sky[2])] * (place != "other length")


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_packing_loses_far_less_than_the_noise(scale):
    wavelength, flux, ivar = observed(0.1, 0.2)
    ivar[100:110] = 0
    fit = pcaz.Fitter().inspect(wavelength, flux * scale, ivar / scale**2)
    packed = pack(fit, 36_000)
    arrays, unit = unpacked(packed), 10.0 ** packed["exponent"] / scale
    np.testing.assert_allclose(np.exp(arrays["logWavelength"]), wavelength, rtol=1.1e-6)
    np.testing.assert_allclose(arrays["flux"] * unit, fit.flux / scale, atol=0.02)
    np.testing.assert_allclose(arrays["model0"] * unit, fit.model / scale, atol=0.01)
    np.testing.assert_array_equal(np.isnan(arrays["logError"]), fit.ivar == 0)


def test_a_long_spectrum_is_binned_to_its_share_of_the_page():
    fit = pcaz.Fitter().inspect(*observed(0.1, 0.5, np.linspace(4000, 9000, 100_000)))
    packed = pack(fit, 36_000)
    arrays = unpacked(packed)
    assert len(packed["bytes"]) <= 36_000 and packed["binning"] > 1
    peak = np.exp(arrays["logWavelength"][np.nanargmax(arrays["flux"])])
    assert peak == pytest.approx(1.1 * 6564.61, abs=1.5)
    assert pack(replace(fit, flux=fit.flux * np.nan), 36_000) is None


@pytest.mark.parametrize(("level", "is_shown"), [(0, False), (5, True)])
def test_a_sky_that_is_only_a_residual_is_left_out(level, is_shown):
    wavelength, flux, ivar = observed(0.1, 0.2)
    sky = pcaz.Segment(wavelength, np.random.default_rng(0).normal(level, 1, len(flux)))
    packed = pack(pcaz.Fitter().inspect(wavelength, flux, ivar), 36_000, sky=[sky])
    assert ("sky" in unpacked(packed)) == is_shown


def test_the_telluric_bands_are_those_that_the_fit_may_mask():
    source = (Path(__file__).parents[2] / "cpp/src/spectrum/clean.cpp").read_text("utf-8")
    bands = re.findall(r"(\d+), (\d+)", re.search(r"kTelluricBands\[\] = ([^;]*)", source)[1])
    assert sorted((int(low), int(high)) for low, high in bands) == TELLURIC_BANDS
