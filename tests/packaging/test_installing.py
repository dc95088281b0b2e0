import importlib.metadata
import os
import re
import shutil
import sys
import zipfile

import pytest
from build_tools import ROOT, compiles_pcaz, run

import pcaz


def test_every_part_has_one_version():
    cmake = re.search(r"project\(pcaz VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
    assert pcaz.__version__ == cmake[1] == importlib.metadata.version("pcaz")


@pytest.fixture(scope="module")
def wheelhouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    run(ROOT / ".ci" / "wheels", folder)
    return folder


@pytest.fixture
def programs(tmp_path):
    """Those of a new, empty environment."""
    run(sys.executable, "-m", "venv", tmp_path / "new")
    return tmp_path / "new" / "bin"


def run_alone(programs, *command):
    """With no compiler on the path, no index in pip's settings, and no checkout in reach."""
    home = programs.parents[1]
    variables = (f"PATH={programs}", f"HOME={home}", f"PIP_CONFIG_FILE={os.devnull}")
    return run("env", "-i", *variables, *command, cwd=home)


def assert_demo_and_report_run(programs):
    folder = programs.parents[1] / "demo"
    run_alone(programs, "pcaz", "demo", "-o", folder)
    run_alone(programs, "pcaz", "report", folder / "demo-results.fits", "-o", folder / "page.html")
    page = (folder / "page.html").read_text("utf-8")
    assert page.rstrip().endswith("</html>") and list(folder.glob("*.png"))


@pytest.mark.slow
@compiles_pcaz
class TestInstalling:
    def test_from_the_wheelhouse(self, wheelhouse, programs):
        install = ("pip", "install", "--no-compile", "--no-index", "--find-links", wheelhouse)
        run_alone(programs, *install, "pcaz[plot]")
        assert_demo_and_report_run(programs)
        run_alone(programs, *install, "--dry-run", "pcaz[dask,mpi,parquet]")

        maps = run_alone(programs, "python", "-c", "import pcaz; print(*open('/proc/self/maps'))")
        (fftw,) = set(re.findall(r"/\S*fftw3\S*", maps))
        assert fftw.startswith(str(programs.parent))
        (core,) = programs.parent.rglob("pcaz/_core*.so")
        assert re.findall(r"PATH\).*\[(.*)\]", run("readelf", "-d", core)) == ["$ORIGIN"]
        (licence,) = programs.parent.rglob("FFTW-LICENSE.txt")
        assert b"GNU GENERAL PUBLIC LICENSE" in licence.read_bytes()

    def test_no_library_in_the_wheelhouse_needs_more_than_glibc_2_28(self, wheelhouse):
        if not any(map(shutil.which, ("micromamba", "mamba", "conda"))):
            pytest.skip("needs micromamba, mamba or conda")
        assert list(wheelhouse.glob("pcaz-*manylinux_2_28_*.whl"))
        for wheel in wheelhouse.glob("*linux*.whl"):
            with zipfile.ZipFile(wheel) as archive:
                libraries = b"".join(archive.read(n) for n in archive.namelist() if ".so" in n)
            # The newest symbols of RHEL 8's C and C++ libraries.
            for prefix, newest in ((rb"\0GLIBC_2\.", 28), (rb"\0GLIBCXX_3\.4\.", 25)):
                needed = map(int, re.findall(prefix + rb"(\d+)", libraries))
                assert max(needed, default=0) <= newest, wheel.name

    def test_from_a_git_url(self, programs, tmp_path):
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a clone")
        # Older pips refuse a requirement whose URL has no host.
        url = "pcaz[plot] @ git+" + ROOT.as_uri().replace("//", "//localhost", 1)
        # pip clones into TMPDIR. As ccache's base, that gives it the paths of the other builds.
        clone = {"TMPDIR": tmp_path, "CCACHE_BASEDIR": tmp_path}
        run(programs / "pip", "install", "--no-compile", url, cwd=tmp_path, **clone)
        assert_demo_and_report_run(programs)
