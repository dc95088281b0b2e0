"""Whatever a file holds, reading it ends in spectra or in a message that names the cause."""

import gzip
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from io_samples import FLUX, LINEAR, WAVE, image, save, save_stack, table
from test_fits_layouts import LAYOUTS

from pcaz._base.errors import FileError, UsageError
from pcaz._read import expand_inputs, limits, read
from pcaz._read.containers import source

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150, "CDELT1": 1e-4}
NOISE = np.random.default_rng(0).normal(size=(20, 20, 20))

BAD = {
    "No such file": lambda p: None,
    "folder": lambda p: p.mkdir(),
    "empty": lambda p: p.touch(),
    "not FITS": lambda p: p.write_bytes(NOISE.tobytes()),
    "PNG": lambda p: p.write_bytes(b"\x89PNG\r\n"),
    "truncated: it ends within": lambda p: p.write_bytes(save_stack(p).read_bytes()[:15000]),
    "truncated: the header": lambda p: p.write_bytes(save_stack(p).read_bytes()[:3000]),
    "truncated: its gzip": lambda p: p.write_bytes(
        gzip.compress(save_stack(p).read_bytes())[:4000]
    ),
    "no image or table": save,
    "picture of the sky": lambda p: save(p, data=NOISE[0], **SKY),
    "may be a picture": lambda p: save(p, data=NOISE[0]),
    "data cube": lambda p: save(p, data=NOISE, CTYPE3="AWAV", CRVAL3=4750, CDELT3=1.25, **SKY),
    "no wavelengths": lambda p: save(p, data=FLUX),
    "has shape": lambda p: save(p, image(WAVE[1:], "WAVELENGTH"), image(FLUX, "FLUX")),
    "no spectrum.*RA, DEC": lambda p: save(p, table(RA=WAVE, DEC=FLUX)),
    "usable wavelengths": lambda p: save(p, table(wave=np.nan * WAVE, flux=FLUX)),
}


@pytest.mark.parametrize("cause", BAD)
def test_the_message_names_the_file_and_the_cause(tmp_path, cause):
    BAD[cause](tmp_path / "x.fits")
    with pytest.raises(FileError, match=rf"/x\.fits: .*{cause}"):
        read(tmp_path / "x.fits")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hdu": "SCI"}, "no HDU 'SCI'"),
        ({"flux_column": "f"}, "no column 'f'"),
        ({"format": "text"}, "it is FITS"),
        ({"barycentric": True}, "no time of observation"),
        ({"error_file": "absent.fits"}, "error file absent.fits"),
    ],
)
def test_options_that_do_not_fit_the_file(tmp_path, options, cause):
    with pytest.raises(FileError, match=cause):
        read(save(tmp_path / "x.fits", table(wave=WAVE, flux=FLUX)), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"frame": "water"},
        {"format": "jpeg"},
        {"hdu": -1},
        {"flux_column": 0},
        {"resolution": np.nan},
        {"wavelength_unit": "kg"},
        {"flux_unit": "bananas"},
        {"error_kind": "mad"},
        {"colour": "red"},
    ],
)
def test_wrong_options(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        read("x.fits", **options)


def test_a_million_pixels_are_fine(tmp_path):
    path = save(tmp_path / "x.fits", data=np.ones(10**6, "f4"), **LINEAR | {"CDELT1": 0.005})
    assert len(read(path)[0].segments[0].flux) == 10**6


def test_too_many_pixels_are_refused_before_allocating(tmp_path):
    header = fits.PrimaryHDU(FLUX).header
    header.update(LINEAR, NAXIS1=10**8)
    with (tmp_path / "x.fits").open("wb") as file:
        file.write(header.tostring().encode())
        file.truncate(2880 * 300_000)
    tracemalloc.start()
    with pytest.raises(FileError, match="100,000,000 pixels is over the limit"):
        read(tmp_path / "x.fits")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_too_large_a_file_is_refused(tmp_path, monkeypatch):
    header = fits.PrimaryHDU(NOISE[0]).header
    header.update(LINEAR, NAXIS2=10**10)
    (tmp_path / "x.fits.gz").write_bytes(gzip.compress(header.tostring().encode()))
    with (tmp_path / "x.txt").open("wb") as file:
        file.write(b"1 2\n" * 1000)
        file.truncate(limits.MAX_WHOLE_BYTES + 1)
    (tmp_path / "x.txt.gz").write_bytes(gzip.compress(b"1 2\n" * 300_000))
    for name in ("x.fits.gz", "x.txt", "x.txt.gz"):
        if name == "x.txt.gz":
            monkeypatch.setattr(source, "MAX_WHOLE_BYTES", 2**20)
        with pytest.raises(FileError, match="unpacked size is over the limit"):
            read(tmp_path / name)


def mutated(content, rng):
    """The file cut short, with a card dropped or changed, or with two HDUs swapped."""
    starts = [i for i in range(0, len(content), 2880) if content[i : i + 8] == b"XTENSION"]
    kind = rng.integers(4)
    if kind == 0 or not content.startswith(b"SIMPLE"):
        return content[: rng.integers(len(content))]
    if kind == 1 and starts:
        hdus = [content[a:b] for a, b in zip([0, *starts], [*starts, None], strict=True)]
        i, j = rng.integers(len(hdus), size=2)
        hdus[i], hdus[j] = hdus[j], hdus[i] * rng.integers(2)
        return b"".join(hdus)
    card = rng.choice([0, *starts]) + 80 * rng.integers(min(rng.geometric(0.03), 36))
    value = rng.choice(["0", "-1", "1", "3", "1E300", "'text'", "T", ""])
    new = b" " * 80 if kind == 2 else content[card : card + 10] + value.ljust(70).encode()
    return content[:card] + new + content[card + 80 :]


def survive_mutations(originals, path, count):
    rng = np.random.default_rng(1)
    for content in originals:
        for _ in range(count):
            path.write_bytes(mutated(content, rng))
            try:
                assert read(path)
            except FileError as error:
                assert str(error).startswith(f"{path}: ")
                assert error.__cause__ is None, error  # a cause of ours, not a stray exception


@pytest.mark.filterwarnings("error")
def test_mutations_of_made_up_files(tmp_path):
    for i, write in enumerate([*LAYOUTS.values(), save_stack]):
        write(tmp_path / f"{i}.fits")
    originals = [path.read_bytes() for path in sorted(tmp_path.iterdir())]
    survive_mutations(originals, tmp_path / "mutant", 30)


@pytest.mark.filterwarnings("error")
def test_mutations_of_real_files(data, tmp_path):
    paths = expand_inputs(data / "files/*/")
    one_of_each = {path.rpartition("/")[0]: path for path in paths}.values()
    originals = [(data / path).read_bytes() for path in one_of_each]
    survive_mutations(originals, tmp_path / "mutant", 20)


@pytest.mark.parametrize("name", ["z.fits", "z.ecsv"])
def test_a_catalogue_of_line_fluxes_is_no_spectrum(tmp_path, name):
    columns = {"Z": [0.1] * 9, "ZWARN": [0] * 9, "HALPHA_FLUX": FLUX[:9], "HALPHA_EW": WAVE[:9]}
    Table(columns, units={"HALPHA_EW": "Angstrom"}).write(tmp_path / name)
    with pytest.raises(FileError, match=f"{name}: it is no spectrum"):
        read(tmp_path / name)


def test_flux_with_no_wavelength_is_said_to_be_left_out(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", np.c_[np.r_[WAVE[:-1], np.nan], FLUX])
    [spectrum] = read(path)
    assert len(spectrum.segments[0].flux) == len(FLUX) - 1
    assert any("are left out" in note for note in spectrum.assumptions)
