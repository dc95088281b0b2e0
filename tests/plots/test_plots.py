import re
import subprocess
import sys

import numpy as np
import pytest
from review_samples import (
    H_ALPHA,
    WAVELENGTH,
    galaxy,
    make_run,
    observed,
    pcaz_command,
    write_blend,
)

import pcaz
from pcaz._plots.display import MASK_REASONS, pixels_of, smoothed, suitable_smoothing

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fitter():
    return pcaz.Fitter()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("run"))


def words(figure):
    from matplotlib.text import Text

    assert figure._repr_png_().startswith(b"\x89PNG")  # as a notebook draws it
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def test_a_fit_shows_its_lines_masks_and_candidates(fitter):
    wavelength, flux, ivar = observed(0.1, 0.2)
    ivar[(wavelength > 6000) & (wavelength < 6100)] = 0
    fit = fitter.inspect(pcaz.Spectrum([pcaz.Segment(wavelength, flux, ivar)], name=r"$\bad{$"))
    figure = fit.plot(smooth=1)
    axes = figure.axes[0]
    drawn = {each.get_label(): each for each in [*axes.lines, *axes.collections]}
    np.testing.assert_allclose(drawn["spectrum"].get_ydata(), np.where(fit.ivar, flux, np.nan))
    np.testing.assert_allclose(drawn["model"].get_ydata(), fit.model)
    [masked] = [each for label, each in drawn.items() if label.startswith("masked")]
    assert any(path.contains_point((6050, 0.5)) for path in masked.get_paths())
    labels = {text.get_text(): text.xy[0] for text in axes.texts}
    assert labels["Hα"] == pytest.approx(1.1 * H_ALPHA, abs=1)
    text = words(figure)
    assert r"$\bad{$" in text and all(f"{each.z:.4f}" in text for each in fit.candidates)
    assert f"at z = {fit.candidates[1].z:.5f}" in words(fit.plot(1))
    for wrong in ({"candidate": 9}, {"smooth": 0}):
        with pytest.raises(pcaz.UsageError):
            fit.plot(**wrong)


def labels_along(figure, edge):
    """Each label's wavelengths, along the top (1) or the bottom (0) of the spectrum."""
    found = {}
    for text in figure.axes[0].texts:
        if text.xy[1] == edge:
            found.setdefault(text.get_text(), []).append(text.xy[0])
    return found


def test_a_second_object_is_named_and_its_lines_are_marked(fitter, tmp_path):
    fit = fitter.inspect(write_blend(tmp_path / "blend.txt"))
    figure = fit.plot()
    assert labels_along(figure, 1)["Hα"] == pytest.approx([1.1 * H_ALPHA], abs=1)
    assert labels_along(figure, 0)["Hα"] == pytest.approx([1.27 * H_ALPHA], abs=1)
    assert f"also a galaxy at z = {fit.result['Z2']:.5f}" in words(figure)

    fit.result["Z2"] = np.nan
    assert not labels_along(figure := fit.plot(), 0) and "also" not in words(figure)


def test_a_second_object_is_in_the_drawn_model_alone(fitter, tmp_path):
    fit = fitter.inspect(write_blend(tmp_path / "blend.txt"))
    [drawn] = [each for each in fit.plot(smooth=1).axes[0].lines if each.get_label() == "model"]
    truth, line = galaxy(0.1) + 0.4 * galaxy(0.27), np.abs(WAVELENGTH - 1.27 * H_ALPHA) < 5
    assert drawn.get_ydata()[line].sum() == pytest.approx(truth[line].sum(), rel=0.2)
    assert fit.model[line].sum() < 0.6 * truth[line].sum()


def test_an_absorber_shows_only_interstellar_lines(fitter):
    fit = fitter.inspect(*observed(0.1, 0.2))
    table = fit.result.table
    table["Z2"], table["Z2_SPECTYPE"], table["Z2_PROB"] = [1.2], ["ABSORBER"], [0.98]
    labels = labels_along(figure := fit.plot(), 0)
    assert labels["Mg II"] == pytest.approx([2.2 * 2796.35, 2.2 * 2803.53], abs=0.1)
    assert "Fe II" in labels and "[O II]" not in labels
    assert "also an absorber at z = 1.20000, probability 0.980" in words(figure)


def test_every_reason_for_a_mask_has_its_words(fitter):
    fit = fitter.inspect(*observed(0.1, 0.2))
    fit.ivar[100:110], fit.cleaned[100:110] = 0, pcaz.Cleaned.FOREGROUND
    assert "foreground)" in words(fit.plot())
    assert set(MASK_REASONS) == {bit for bit in pcaz.Cleaned if "ERRORS" not in bit.name}


def test_known_redshifts_agree_within_each_rows_window(results):
    table = pcaz.read_results(results)[[0, 2]]
    known = (1 + table["Z"]) * (1 + 1000 / 299792) - 1
    assert "0 of 2 agree within their windows, of 450 km/s" in words(pcaz.plot_run(table, known))
    table["ZWINDOW"][0] = 1500
    assert "1 of 2 agree within their windows, of 450 to 1500" in words(pcaz.plot_run(table, known))
    del table["ZWINDOW"]
    assert "0 of 2 agree" in words(pcaz.plot_run(table, known))


@pytest.mark.parametrize("flux", [np.nan, 0.0, 1.0])
def test_a_spectrum_with_no_fit_says_why(fitter, flux):
    fit = fitter.inspect(WAVELENGTH, np.full(len(WAVELENGTH), flux), np.zeros(len(WAVELENGTH)))
    assert fit.result["MESSAGE"] in words(fit.plot())


def test_smoothing_suits_the_noise_and_its_errors_are_true(fitter):
    bright, faint = (pixels_of(fitter.inspect(*observed(0.1, sigma)))[0] for sigma in (0.02, 1))
    assert suitable_smoothing(bright, "GALAXY") == 1
    assert 5 < suitable_smoothing(faint, "GALAXY") < suitable_smoothing(faint, "QSO")
    rng = np.random.default_rng(1)
    sigma = rng.uniform(0.5, 3, 100_000)
    mean, error = smoothed(rng.normal(5, sigma), sigma**-2, 9)
    assert np.std((mean - 5) / error) == pytest.approx(1, abs=0.03)


def test_arms_are_combined_where_they_overlap_and_parted_at_gaps(fitter):
    arms = [np.arange(low, high, 1.0) for low, high in [(5500, 7000), (4000, 6000), (7100, 9000)]]
    segments = [pcaz.Segment(*observed(0.1, 0.3, arm, seed)) for seed, arm in enumerate(arms)]
    pixels, _ = pixels_of(pcaz.Fitter(clean=False).inspect(pcaz.Spectrum(segments)))
    assert np.all(np.diff(pixels.wavelength) > 0)
    ivar = np.interp([5000, 5750, 6500, 7050], pixels.wavelength, pixels.ivar)
    np.testing.assert_allclose(ivar / ivar[0], [1, 2, 1, 0], atol=0.1)
    overlap = (pixels.wavelength > 5500) & (pixels.wavelength < 6000)
    residual = (pixels.flux - galaxy(0.1, pixels.wavelength))[overlap]
    assert np.std(residual) == pytest.approx(0.3 / np.sqrt(2), rel=0.1)


def test_a_template_set_shows_its_eigenvalues(fitter):
    templates = fitter.templates[0]
    text = words(templates.plot())
    assert all(f"{value:.4g}" in text for value in templates.eigenvalues)


def test_a_run_is_compared_with_known_redshifts(results, tmp_path):
    table = pcaz.read_results(results)
    text = words(pcaz.plot_run(table, [0.1, np.nan, 0.3, 0.9, 0.5]))
    assert "5 spectra: 3 secure, 1 flagged, 1 with no redshift" in text
    assert "2 of 3 agree" in text and "1 of the others" in text and "unreadable" in text
    (tmp_path / "known.csv").write_text("NAME,Z\nother,2.0\nbright,0.1\n")
    assert "1 of 1 agree" in words(pcaz.plot_run(table, tmp_path / "known.csv"))
    assert "no redshifts" in words(pcaz.plot_run(table[4:], [0.5]))
    assert "0 spectra" in words(pcaz.plot_run(table[:0]))
    for wrong in ([0.1], tmp_path / "known.csv"):
        with pytest.raises(pcaz.UsageError):
            pcaz.plot_run(table[1:], wrong)


def test_the_command_draws_what_a_file_holds(results, fitter, tmp_path, capsys):
    stack, templates = results.with_name("stack.fits"), tmp_path / "templates.fits"
    pcaz.Templates([fitter.templates[0]]).save(templates)
    for arguments, expected in [
        ([stack, "--name", "bright", "--method", "weighted"], "Δχ²"),
        ([results], "5 spectra"),
        ([results, "--rows", 0, "--candidate", "B"], "Runner-up"),
        ([templates], "eigentemplates"),
    ]:
        assert pcaz_command("plot", *arguments, "-o", tmp_path / "a.svg", "--overwrite") == 0
        assert expected in (tmp_path / "a.svg").read_text("utf-8")
    assert pcaz_command("plot", results, "--rows", "0,3-4", "-o", tmp_path / "a.pdf") == 1
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) == 2
    assert "broken.fits" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["stack.fits"], "need a .pdf"),
        (["stack.fits", "--rows", "4"], "from 0 to 3"),
        (["stack.fits", "--name", "nobody"], "nobody"),
        (["stack.fits", "--known", "z.fits"], "--known does not apply"),
        (["z.fits", "--rows", "0", "--z-max", "1"], "--z-max does not apply"),
        (["z.fits", "--rows", "4"], "broken.fits"),
        (["broken.fits"], "broken.fits"),
        (["absent.fits"], "absent.fits"),
    ],
)
def test_a_wrong_call_leaves_no_picture(results, tmp_path, capsys, monkeypatch, arguments, cause):
    monkeypatch.chdir(results.parent)
    assert pcaz_command("plot", *arguments, "-o", tmp_path / "a.png") == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_matplotlib_is_needed_only_to_draw(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; from pcaz._cli import main; exit(main())"
    command = [sys.executable, "-c", code, "plot", "-o", tmp_path / "a.pdf"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and ".[plot]" in done.stderr and "Traceback" not in done.stderr
