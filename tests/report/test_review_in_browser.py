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
    as_of_the_first_release,
    make_run,
    pcaz_command,
    write_blend,
)

import pcaz

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
if not os.environ.get("CI"):
    pytest.importorskip("uplot")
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
def page(browser, results):
    """Any console message, alert or request for another file fails the test."""
    with browser.new_context(offline=True, viewport={"width": 1400, "height": 850}) as context:
        page, troubles = context.new_page(), []
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error.stack))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.is_navigation_request() or troubles.append(r.url))
        page.goto(results.with_suffix(".html").as_uri())
        expect_drawn(page, SCRIPT)
        yield page
    assert not troubles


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
    box = page.locator("#spectrum .u-over").bounding_box()
    x, y = box["x"] + box["width"] * np.array([0.1, 0.9]), box["y"] + box["height"] / 2
    seen = []
    for each in x:
        page.mouse.move(each, y)
        seen.append(float(page.inner_text("#pointer").split()[0]))
    place = float(np.polyval(np.polyfit(seen, x, 1), wavelength)), y
    page.mouse.move(*place)
    return place, (seen[1] - seen[0]) / 0.8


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
    box = page.locator("#spectrum .u-over").bounding_box()
    return any(
        text == label and abs(box["x"] + left - x) < 1.5 and top > box["height"] / 2
        for text, left, top in page.evaluate("labels")
    )


def test_a_second_object_or_absorber_is_named_and_marked(page, tmp_path):
    expect(page.locator("#second")).to_be_empty()
    table = pcaz.fit([write_blend(tmp_path / f"{name}.txt") for name in ("blend", "absorbed")])
    table["Z2"][1], table["Z2_SPECTYPE"] = 1.2, [table["Z2_SPECTYPE"][0], "ABSORBER"]
    open_report(page, table, tmp_path)
    show(page, "blend")
    expect(page.locator("#second")).to_contain_text(f"also a galaxy at z = {table['Z2'][0]:.5f}")
    expect(page.locator("#facts")).to_contain_text("within 450 km/s")
    assert is_labelled_at_the_bottom(page, "Hα", 1.27 * H_ALPHA)
    assert not is_labelled_at_the_bottom(page, "Hα", 1.1 * H_ALPHA)
    show(page, "absorbed")
    expect(page.locator("#second")).to_contain_text("also an absorber at z = 1.20000")
    assert is_labelled_at_the_bottom(page, "Mg II", 2.2 * 2796.35)


def test_results_of_the_first_release_are_shown_as_they_are(page, results, tmp_path):
    table = as_of_the_first_release(pcaz.read_results(results))
    table["Z"][0] = 0.15  # which no fit gives now
    open_report(page, table, tmp_path)
    show(page, "bright")
    expect(page.locator("#notices")).to_contain_text("another version of pcaz")
    expect(page.locator("#redshift")).to_have_value("0.15000")
    expect(page.locator("#second")).to_be_empty()
    point_at(page, 1.15 * H_ALPHA)
    assert float(page.inner_text("#pointer").split()[4]) == pytest.approx(H_ALPHA, abs=10)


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
    page.keyboard.press("z")
    page.keyboard.type("1.234")
    page.keyboard.press("Enter")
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


@pytest.mark.parametrize(
    ("line", "z"), [("Hα 6565", 0.1), ("Lyα 1216", 1.1 * H_ALPHA / 1215.67 - 1)]
)
def test_naming_a_clicked_feature_sets_the_redshift(page, line, z):
    show(page, "bright")
    (x, y), _ = point_at(page, 1.1 * H_ALPHA)
    page.mouse.click(x - 2, y)  # a near miss, of 800 km/s or so
    page.locator("#line-menu").get_by_text(line).click()
    assert float(page.input_value("#redshift")) == pytest.approx(z, abs=1e-4 * (1 + z))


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


def test_a_browser_that_stores_nothing_says_so_and_still_saves(page, tmp_path):
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    page.keyboard.press("2")
    expect(page.locator("#notices")).to_contain_text("not keeping your verdicts")
    assert SCRIPT in save(page, tmp_path / "verdicts.csv").read_text("utf-8")
