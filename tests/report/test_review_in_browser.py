"""The review page, in a real browser with no network."""

import csv
import os
import shutil

import numpy as np
import pytest
from review_samples import (
    FORMULA,
    H_ALPHA,
    SCRIPT,
    first_release_run,
    make_run,
    observed,
    pcaz_command,
    write_blend,
)

import pcaz
from pcaz._plots.canvas import COLOURS
from pcaz._report import packing

pytestmark = pytest.mark.slow

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
if not os.environ.get("CI"):
    pytest.importorskip("playwright")
    if not CHROMIUM:
        pytest.skip("there is no Chromium", allow_module_level=True)

from playwright.sync_api import expect, sync_playwright  # noqa: E402

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = make_run(tmp_path_factory.mktemp("run"))
    assert pcaz_command("report", path, "-o", path.with_suffix(".html")) == 0
    return path


@pytest.fixture
def blank(browser):
    """Any console message, alert or request for another file fails the test."""
    with browser.new_context(offline=True, viewport={"width": 1400, "height": 850}) as context:
        page, troubles = context.new_page(), []
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error.stack))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.is_navigation_request() or troubles.append(r.url))
        yield page
    assert not troubles


@pytest.fixture
def page(blank, results):
    blank.goto(results.with_suffix(".html").as_uri())
    expect_drawn(blank, SCRIPT)
    return blank


def expect_drawn(page, name):
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("#detail")).to_have_attribute("aria-busy", "false")


def show(page, name):
    page.get_by_role("cell", name=name, exact=True).click()
    expect_drawn(page, name)


def listed(page):
    return page.locator("#rows td:nth-child(2)").all_text_contents()


def save(page, path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return path


def point_at(page, wavelength):
    """Move the mouse to a wavelength, by what the page reads out at two other places."""
    box = page.locator("#spectrum .area").bounding_box()
    x, y = box["x"] + box["width"] * np.array([0.1, 0.9]), box["y"] + box["height"] / 2
    seen = []
    for each in x:
        page.mouse.move(each, y)
        seen.append(float(page.inner_text("#pointer").split()[0]))
    place = float(np.polyval(np.polyfit(seen, x, 1), wavelength)), y
    page.mouse.move(*place)
    return place, (seen[1] - seen[0]) / 0.8


def height_of(page, colour, wavelength):
    """How far up the spectrum's plot a colour reaches near a wavelength, from 0 to 1."""
    (x, _), _ = point_at(page, wavelength)
    return page.evaluate(
        """([x, wanted]) => {
            const canvas = document.querySelector("#spectrum canvas");
            const whole = canvas.getBoundingClientRect();
            const area = canvas.nextSibling.getBoundingClientRect();
            const strip = new OffscreenCanvas(5, area.height).getContext("2d");
            strip.drawImage(canvas, 2 - Math.round(x - whole.x), whole.y - area.y);
            const { data } = strip.getImageData(0, 0, 5, area.height);
            const first = data.findIndex((_, i) => i % 4 === 0 && data[i + 3] > 100 &&
                wanted.every((value, k) => Math.abs(data[i + k] - value) < 12));
            return first < 0 ? 0 : 1 - first / data.length;
        }""",
        [x, list(bytes.fromhex(COLOURS[colour][1:]))],
    )


def redshift(page):
    return float(page.input_value("#redshift"))


def type_redshift(page, z):
    page.keyboard.type(f"z{z}\n")


def open_report(page, table, folder):
    """Shows a page of these results, and notes where each label is drawn on its canvas."""
    pcaz.write_results(table, folder / "other.fits")
    assert pcaz_command("report", folder / "other.fits", "-o", folder / "other.html") == 0
    page.add_init_script("""{
        const { prototype } = CanvasRenderingContext2D, { fillText } = prototype;
        window.labels = [];
        prototype.fillText = function (text, x, y) {
            labels.push([text, x, y]);
            fillText.call(this, text, x, y);
        };
    }""")
    page.goto((folder / "other.html").as_uri())


def is_labelled_at_the_bottom(page, label, wavelength):
    (x, _), _ = point_at(page, wavelength)
    box = page.locator("#spectrum .area").bounding_box()
    return any(
        text == label and abs(box["x"] + left - x) < 1.5 and top > box["height"] / 2
        for text, left, top in page.evaluate("labels")
    )


def test_a_second_object_or_absorber_is_named_and_marked(page, tmp_path):
    expect(page.locator("#second")).to_be_hidden()
    table = pcaz.fit([write_blend(tmp_path / f"{name}.txt") for name in ("blend", "absorbed")])
    table["Z2"][1], table["Z2_SPECTYPE"] = 1.2, [table["Z2_SPECTYPE"][0], "ABSORBER"]
    open_report(page, table, tmp_path)
    show(page, "blend")
    expect(page.locator("#second")).to_contain_text(f"also a galaxy at z = {table['Z2'][0]:.5f}")
    expect(page.locator("#facts")).to_contain_text("within 450 km/s")
    assert is_labelled_at_the_bottom(page, "Hα", 1.27 * H_ALPHA)
    assert not is_labelled_at_the_bottom(page, "Hα", 1.1 * H_ALPHA)
    page.keyboard.press("x")
    assert redshift(page) == pytest.approx(0.27, abs=5e-4)
    assert height_of(page, "model", 1.27 * H_ALPHA) > height_of(page, "model", 1.1 * H_ALPHA) + 0.1
    show(page, "absorbed")
    expect(page.locator("#second")).to_contain_text("also an absorber at z = 1.20000")
    assert is_labelled_at_the_bottom(page, "Mg II", 2.2 * 2796.35)


def test_results_and_stored_verdicts_of_the_first_release(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = '{"quality":4,"z":6.2,"spectype":"GALAXY","comment":"","replaces":"null"}'
    page.evaluate("(stored) => localStorage.setItem('pcaz1_0_e8410f3957db', stored)", stored)
    open_report(page, pcaz.read_results(first_release_run(tmp_path)), tmp_path)
    expect_drawn(page, "far")
    expect(page.locator("#progress")).to_have_text("1 of 2 reviewed")
    expect(page.locator("#notices")).to_contain_text("another version of pcaz")
    expect(page.locator("#redshift")).to_have_value("1.46312")
    assert height_of(page, "model", 9.5 * 5008.24) < 0.3
    page.keyboard.press("O")
    expect(page.locator("#candidates [aria-pressed=true]")).to_contain_text("refit")
    assert redshift(page) == pytest.approx(8.5, abs=0.002)
    assert height_of(page, "model", 9.5 * 5008.24) > 0.6
    page.fill("#search", "refit")
    assert listed(page) == ["far"]


def test_a_template_is_fitted_at_any_redshift(page):
    show(page, "bright")
    type_redshift(page, 0.2)
    expect(page.locator("#match")).to_have_text("“star-forming”, no match")
    assert height_of(page, "model", 1.1 * H_ALPHA) < 0.3

    type_redshift(page, 0.102)
    page.keyboard.type("..,")
    assert 0.102 < redshift(page) < 0.1022
    page.keyboard.type("ts")
    expect(page.locator("#template")).to_have_value("star-forming")
    assert redshift(page) == pytest.approx(0.1, abs=5e-5)
    expect(page.locator("#match")).to_contain_text("σ")
    assert height_of(page, "model", 1.1 * H_ALPHA) > 0.5

    page.select_option("#template", "passive")
    assert height_of(page, "model", 1.1 * H_ALPHA) < 0.3
    page.keyboard.press("k")
    expect(page.locator("#spectype")).to_have_value("QSO")
    expect(page.locator("#template")).not_to_contain_text("passive")


def test_a_template_has_the_resolution_of_the_spectrum(blank, tmp_path):
    """The line is 50 pixels wide, so that one left sharp would be far too narrow."""
    page, wavelength = blank, np.arange(7000.0, 7500)
    sigma = 1.1 * H_ALPHA / 150 / 2.355
    flux = 1 + 20 * np.exp(-0.5 * ((wavelength - 1.1 * H_ALPHA) / sigma) ** 2)
    flux = np.random.default_rng(0).normal(flux, 0.1)
    np.savetxt(tmp_path / "a.txt", np.c_[wavelength, flux, np.full(500, 0.1)])
    open_report(page, pcaz.fit(tmp_path / "a.txt", resolution=150, clean=False), tmp_path)
    expect_drawn(page, "a")
    type_redshift(page, 0.1)
    base, side, peak = (height_of(page, "model", 1.1 * H_ALPHA - k * sigma) for k in (6, 1, 0))
    assert (side - base) / (peak - base) == pytest.approx(np.exp(-0.5), abs=0.08)


def test_the_sky_and_the_position(page, tmp_path):
    show(page, "bright")
    expect(page.locator("#position")).to_be_hidden()
    assert height_of(page, "sky", 5578.9) > 0 == height_of(page, "sky", 5000)

    wavelength, flux, ivar = observed(0.1, 0.1)
    sky = 1 + 50 * (np.abs(wavelength - 5000) < 20)
    np.savetxt(tmp_path / "a.txt", np.c_[wavelength, flux, ivar, sky], header="wave flux ivar sky")
    table = pcaz.fit(tmp_path / "a.txt", classes="galaxy", z_max=0.5)
    table["RA"], table["DEC"] = 150.125, -2.5
    open_report(page, table, tmp_path)
    expect_drawn(page, "a")
    assert height_of(page, "sky", 5000) > 0.05 > height_of(page, "sky", 5578.9)
    assert "?ra=150.125000&dec=-2.500000&" in page.get_attribute("#legacy", "href")
    assert "?target=150.125000%20-2.500000&" in page.get_attribute("#aladin", "href")


def test_a_review_survives_a_reload_and_is_merged(page, results, tmp_path):
    before = pcaz.read_results(results)
    comment = '=HYPERLINK("x");+1, <b>é星</b>'
    page.keyboard.press("n")
    expect_drawn(page, "broken")
    expect(page.locator("#problem")).to_contain_text("broken.fits")
    page.keyboard.press("b")
    expect_drawn(page, SCRIPT)
    page.keyboard.press("o")
    expect(page.locator("#redshift")).to_have_value(f"{before['ALT_Z'][1, 0]:.5f}")
    page.keyboard.press("c")
    page.keyboard.type(comment)
    page.keyboard.press("Enter")
    page.keyboard.press("3")
    expect_drawn(page, "broken")
    page.keyboard.press("4")  # refused, as there is no redshift to be sure of
    page.keyboard.press("1")
    show(page, FORMULA)
    type_redshift(page, 1.234)
    page.select_option("#spectype", "QSO")
    page.keyboard.press("2")

    page.reload()
    expect(page.locator("#progress")).to_have_text("3 of 5 reviewed")
    show(page, SCRIPT)
    expect(page.locator("#comment")).to_have_value(comment)
    expect(page.locator("#candidates button").nth(1)).to_have_attribute("aria-pressed", "true")
    page.keyboard.press("o")  # looking at another candidate changes no verdict
    verdicts = save(page, tmp_path / "verdicts.csv")

    for delimiter in ",;":
        rows = csv.reader(verdicts.read_text("utf-8-sig").splitlines(), delimiter=delimiter)
        assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+@"))]
    assert pcaz_command("merge", results, verdicts, "-o", tmp_path / "reviewed.fits") == 0
    after = pcaz.read_results(tmp_path / "reviewed.fits")
    assert list(after["REVIEW_QUALITY"]) == [0, 3, 2, 0, 1]
    chosen = [np.nan, before["ALT_Z"][1, 0], 1.234, np.nan, np.nan]
    np.testing.assert_array_equal(after["REVIEW_Z"], chosen)
    assert list(after["REVIEW_SPECTYPE"]) == ["", before["ALT_SPECTYPE"][1, 0], "QSO", "", ""]
    assert after["REVIEW_COMMENT"][1] == comment
    for name in before.colnames:
        np.testing.assert_array_equal(after[name], before[name])

    # A page of the merged results carries the verdicts to a browser that has none.
    assert pcaz_command("report", tmp_path / "reviewed.fits", "-o", tmp_path / "again.html") == 0
    page.evaluate("localStorage.clear()")
    page.goto((tmp_path / "again.html").as_uri())
    expect(page.locator("#progress")).to_have_text("3 of 5 reviewed")
    show(page, SCRIPT)
    expect(page.locator("#comment")).to_have_value(comment)


@pytest.mark.parametrize(
    ("line", "z"), [("Hα 6565", 0.1), ("Lyα 1216", 1.1 * H_ALPHA / 1215.67 - 1)]
)
def test_naming_a_clicked_feature_sets_the_redshift(page, line, z):
    show(page, "bright")
    (x, y), _ = point_at(page, 1.1 * H_ALPHA)
    page.mouse.click(x - 2, y)  # a near miss, of 800 km/s or so
    page.locator("#line-menu").get_by_text(line).click()
    assert redshift(page) == pytest.approx(z, abs=1e-4 * (1 + z))


def test_zoom_and_smoothing(page):
    show(page, "bright")
    start, whole = point_at(page, 7000)
    stop, _ = point_at(page, 7500)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop, steps=4)
    page.mouse.up()
    expect(page.locator("#line-menu")).to_be_hidden()
    assert whole == pytest.approx(9200 - 3800, rel=0.01)
    assert point_at(page, 7200)[1] == pytest.approx(500, rel=0.05)

    sharp = page.locator("#spectrum canvas").screenshot()
    page.keyboard.type("++++")
    assert page.locator("#spectrum canvas").screenshot() != sharp
    assert point_at(page, 7200)[1] == pytest.approx(500, rel=0.05)
    page.mouse.move(*point_at(page, 7050)[0])
    page.mouse.wheel(0, -600)  # onto bare continuum, ten σ above zero
    assert point_at(page, 7050)[1] < 200 and height_of(page, "error", 7050) > 0.08
    page.keyboard.press("r")
    assert point_at(page, 7200)[1] == pytest.approx(whole, rel=0.01)


def test_the_table_sorts_and_filters(page):
    assert listed(page)[:2] == [SCRIPT, "broken"]
    page.select_option("#subset", "secure")
    page.click("th[data-sort=z]")
    assert listed(page) == ["<!-- $data", "bright", FORMULA]
    page.fill("#search", "galaxy z > 0.08")
    page.click("th[data-sort=z]")
    assert listed(page) == [FORMULA, "bright"]
    page.fill("#search", "no such name")
    expect(page.locator("#detail")).to_be_hidden()
    page.fill("#search", "BRIGHT")
    expect_drawn(page, "bright")
    page.click("#show-summary")
    expect(page.locator("#summary")).to_contain_text("broken.fits")
    for width in (1400, 360):  # no word is broken, and nothing sticks out
        page.set_viewport_size({"width": width, "height": 800})
        words = page.locator("#summary section").first.locator("dt").all()
        assert len(words) == 3 and all(each.bounding_box()["height"] < 25 for each in words)
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_browser_that_stores_nothing_says_so_and_still_saves(page, tmp_path):
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    page.keyboard.press("2")
    expect(page.locator("#notices")).to_contain_text("not keeping your verdicts")
    assert SCRIPT in save(page, tmp_path / "verdicts.csv").read_text("utf-8")


def test_a_snap_takes_the_candidate_of_its_peak_and_no_other(blank, results, tmp_path):
    table = pcaz.read_results(results)[[0, 2]]  # truly at 0.1 and 0.3
    table["Z"] = 0.1007, 0.31
    table["ALT_Z"][1, 0] = 0.3035
    open_report(page := blank, table, tmp_path)
    for name, start, end in ("bright", 0.098, 0.1007), (FORMULA, 0.303, 0.3):
        show(page, name)
        type_redshift(page, start)
        page.keyboard.press("s")
        assert redshift(page) == pytest.approx(end, abs=5e-5)


def test_a_small_window_keeps_its_place_and_its_plots(blank, results, tmp_path):
    open_report(page := blank, pcaz.read_results(results)[[0] * 12], tmp_path)
    page.set_viewport_size({"width": 800, "height": 600})
    expect_drawn(page, "bright")
    page.evaluate("scrollTo(0, 300)")
    for keys in "n" * 10, "b" * 9:
        page.keyboard.type(keys)
        expect_drawn(page, "bright")
        row, box = (page.locator(each).bounding_box() for each in ("[aria-current]", "#list"))
        assert row["height"] <= row["y"] - box["y"] <= box["height"] - row["height"]
        assert page.evaluate("scrollY") == 300
    page.set_viewport_size({"width": 920, "height": 600})
    assert page.locator("#spectrum").bounding_box()["height"] > 180


def test_long_names_that_differ_at_the_end_look_different(blank, results, tmp_path):
    table = pcaz.read_results(results)[[1, 0, 0]]
    table["NAME"] = ["first", *(f"the-long-name-of-a-stack-of-spectra[{k}]" for k in (10, 28))]
    open_report(blank, table, tmp_path)
    expect_drawn(blank, "first")
    _, one, other = (each.screenshot() for each in blank.locator("td:nth-child(2)").all())
    assert one != other


def test_a_spectrum_given_twice_shows_its_verdict_twice(blank, results, tmp_path):
    open_report(blank, pcaz.read_results(results)[[0, 0]], tmp_path)
    expect_drawn(blank, "bright")
    blank.keyboard.press("4")
    expect(blank.locator("td:last-child")).to_have_text(["4", "4"])


def test_a_spike_does_not_flatten_the_curve(blank, results, tmp_path, monkeypatch):
    z, curve = np.geomspace(1, 5, 200) - 1, np.full(200, 30.0)
    curve[[12, 150]] = 0, 1000
    monkeypatch.setattr(packing, "class_curves", lambda *_: (z, {"GALAXY": curve}))
    table = pcaz.read_results(results)[:1]
    table["Z"], table["ALT_Z"][0, 0], table["ALT_SPECTYPE"][0, 0] = z[12], 1, "GALAXY"
    open_report(blank, table, tmp_path)
    expect_drawn(blank, "bright")
    blank.wait_for_function("labels.some(([text]) => text === 'B')")
    depths = {text: y for text, _, y in blank.evaluate("labels")}
    assert depths["A"] - depths["B"] > 0.4 * blank.locator("#curve .area").bounding_box()["height"]
