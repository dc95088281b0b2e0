import base64
import json
import re
import sys
import zlib
from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table
from review_samples import SCRIPT, TARGETS, make_run, observed, pcaz_command, write_stack

import pcaz
from pcaz._report.content import most_doubtful_first
from pcaz._report.packing import pack

pytest.importorskip("uplot")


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
    assert "Permission is hereby granted" in (tmp_path / "z.html").read_text("utf-8")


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


def test_wrong_calls_write_nothing(tmp_path, capsys, monkeypatch):
    results, page = make_run(tmp_path), tmp_path / "page.html"
    assert pcaz_command("report", tmp_path / "stack.fits", "-o", page) == 2
    assert pcaz_command("report", results, "-o", results, "--overwrite") == 2
    assert pcaz_command("report", results, "-o", page, "--limit", 0) == 2
    monkeypatch.setitem(sys.modules, "uplot", None)
    assert pcaz_command("report", results, "-o", page) == 2
    assert ".[plot]" in capsys.readouterr().err
    assert not page.exists()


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
