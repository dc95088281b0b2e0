"""Builds cpp/examples as a C++ user would, and compares its answers with Python's."""

import dataclasses
import shutil

import numpy as np
import pytest
from build_tools import EXAMPLES, ROOT, compiles_pcaz, run
from line_galaxy import galaxy

import pcaz

pytestmark = [pytest.mark.slow, compiles_pcaz]

HOST_PROJECT = f"""
cmake_minimum_required(VERSION 3.25)
project(host LANGUAGES CXX)
add_subdirectory("{ROOT}" pcaz)
add_executable(redshift "{EXAMPLES}/cpp/examples/redshift.cpp")
target_link_libraries(redshift PRIVATE pcaz::fits)
"""


def build(source, name, *options):
    # Beside the other builds, where ccache sees the same relative paths.
    folder = ROOT / "build" / name
    shutil.rmtree(folder, ignore_errors=True)
    options += ("-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_DISABLE_FIND_PACKAGE_Python=ON")
    run("cmake", "-S", source, "-B", folder, *options)
    run("cmake", "--build", folder)
    return folder


@pytest.fixture(scope="module", params=["find_package", "add_subdirectory"])
def example(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cpp")
    if request.param == "add_subdirectory":
        (folder / "CMakeLists.txt").write_text(HOST_PROJECT)
        return build(folder, "host") / "redshift"
    run("cmake", "--install", build(ROOT, "package"), "--prefix", folder / "first")
    prefix = (folder / "first").rename(folder / "moved here")
    shutil.rmtree(ROOT / "build" / "package")
    return build(EXAMPLES / "cpp/examples", "example", f"-DCMAKE_PREFIX_PATH={prefix}") / "redshift"


def compare(example, folder, wavelength, flux, ivar, *templates):
    np.savetxt(folder / "spectrum.txt", np.column_stack([wavelength, flux, ivar]))
    printed = run(example, folder / "spectrum.txt", *templates)
    answer = dict(line.split(" ", 1) for line in printed.splitlines())
    (row,) = pcaz.Fitter(templates or None).fit(wavelength, flux, ivar)
    assert float(answer.pop("Z")) == pytest.approx(row["Z"], abs=1e-7)
    assert float(answer.pop("ZERR")) == pytest.approx(row["ZERR"], rel=1e-3)
    assert answer == {name: str(row[name]) for name in ("ZWARN", "SPECTYPE", "SUBTYPE")}
    return row


@pytest.mark.parametrize("z", [0.03, 0.3, 0.7])
def test_redshifts_equal_pythons(example, tmp_path, z):
    assert compare(example, tmp_path, *galaxy(z, 0))["Z"] == pytest.approx(z, abs=5e-4)


def test_redshifts_of_real_spectra_equal_pythons(example, tmp_path, data):
    for path in sorted(data.glob("files/sdss_spec/*.fits")):
        segment = pcaz.read(path)[0].segments[0]
        compare(example, tmp_path, segment.wavelength, segment.flux, segment.ivar)


def test_a_users_own_templates_give_the_same_redshift(example, tmp_path):
    (first,) = (s for s in pcaz.Templates.load() if s.spectype == "GALAXY" and s.z_min < 0.01)
    subtype = 'Hα "strong"\t\\ 星 🌌'
    own = dataclasses.replace(
        first,
        weights=(first.wavelength > 4000).astype(np.float32),
        inputs=first.eigentemplates[:2],
        scatter_kms=30.0,
        recipe=dataclasses.replace(first.recipe, sky_bands=((5990.0, 6030.0), (7590.0, 7630.0))),
        archetypes=dataclasses.replace(
            first.archetypes, subtypes=(subtype,) * len(first.archetypes.subtypes)
        ),
    )
    pcaz.Templates([own]).save(tmp_path / "own.fits")
    assert compare(example, tmp_path, *galaxy(0.2, 1), tmp_path / "own.fits")["SUBTYPE"] == subtype
