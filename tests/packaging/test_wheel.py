import importlib.metadata
import re
import sys
import zipfile

from build_tools import ROOT, compiles_pcaz, run

import pcaz


def test_every_part_has_one_version():
    cmake = re.search(r"project\(pcaz VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
    assert pcaz.__version__ == cmake[1] == importlib.metadata.version("pcaz")


@compiles_pcaz
def test_a_wheel_from_the_sdist_installs_with_no_index_and_fits(tmp_path):
    wheels, python = tmp_path / "wheels", tmp_path / "new" / "bin" / "python"
    run(ROOT / ".ci" / "wheels", wheels)
    (wheel,) = wheels.glob("pcaz-*manylinux*.whl")
    with zipfile.ZipFile(wheel) as archive:
        (licence,) = (name for name in archive.namelist() if "FFTW-LICENSE" in name)
        assert b"GNU GENERAL PUBLIC LICENSE" in archive.read(licence)

    run(sys.executable, "-m", "venv", tmp_path / "new")
    run(python, "-m", "pip", "install", "--no-compile", "--no-index", "-f", wheels, "pcaz")
    script = "import fftw_scenarios as s; s.fit(); print(open('/proc/self/maps').read())"
    maps = run(python, "-Bc", script, cwd=ROOT / "tests" / "packaging")
    (fftw,) = set(re.findall(r"/\S*fftw3\S*", maps))
    assert fftw.startswith(str(tmp_path / "new"))
