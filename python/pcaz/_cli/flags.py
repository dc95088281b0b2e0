"""The flags that several commands share."""

import argparse
import re
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._read import ReadOptions
from .._read.options import ERROR_KINDS

READ_OPTIONS = tuple(field.name for field in fields(ReadOptions))


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(" ".join(text.split()), width, break_on_hyphens=False)


class Parser(argparse.ArgumentParser):
    """No abbreviations, as each would have to be kept for ever; and a short error."""

    def __init__(self, **settings: Any) -> None:
        settings.setdefault("formatter_class", _Formatter)
        super().__init__(allow_abbrev=False, **settings)
        self.set_defaults(parser=self)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own refuses -1e-3

    def error(self, message: str) -> Any:
        self.exit(2, f"{self.prog}: error: {message} (see `{self.prog} --help`)\n")


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options among these that were set, so that Python's defaults are the only ones."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def same_files(output: Path, paths: Iterable[str]) -> set[str]:
    """Those of `paths` that are the output, under any name."""
    found = set()
    for path in paths:
        with suppress(OSError, ValueError):
            if output.samefile(path):
                found.add(path)
    return found


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a file of spectra, a folder, a glob in quotes, or @list.txt with one of those a line",
    )


def add_output(group: Any, metavar: str, what: str, required: bool = True) -> None:
    group.add_argument("-o", "--output", type=Path, required=required, metavar=metavar, help=what)
    add_overwrite(group)


def add_overwrite(group: Any) -> None:
    group.add_argument("--overwrite", action="store_true", help="replace an existing output")


def add_preparation(group: Any) -> None:
    group.add_argument(
        "--sky-bands",
        type=_bands,
        metavar="LOW-HIGH,...",
        help="observed ranges in vacuum Å to leave out, in place of the recipe's, such as "
        "5570-5590,7590-7680; or none",
    )
    group.add_argument(
        "--response",
        metavar="FILE",
        help="a table of wavelength and the instrument's response, to divide the spectra by",
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading", "For when a file does not say, or says wrongly. `pcaz info` shows what is read."
    )
    add = group.add_argument
    column: dict[str, Any] = {"type": _name_or_number, "metavar": "COLUMN"}
    add("--frame", choices=["air", "vacuum"], help="what the wavelengths are in")
    add("--resolution", type=float, metavar="R", help="the resolving power, λ/FWHM")
    add(
        "--barycentric",
        action="store_true",
        help="correct to the barycentre, from the header, any spectrum that has not been",
    )
    add("--format", metavar="NAME", help="such as text or fits-image; a wrong name lists them all")
    add("--hdu", type=_name_or_number, help="the FITS extension: a name, or a number from 0")
    add("--wavelength-column", **column, help="a name, or a number from 1")
    add("--flux-column", **column, help="likewise; in an image, the row that holds the flux")
    add("--error-column", **column, help="likewise; or none, to estimate errors from the flux")
    add("--error-kind", choices=ERROR_KINDS, help="what the errors are")
    add("--error-file", metavar="FILE", help="a separate image of the errors")
    add("--wavelength-unit", metavar="UNIT", help="such as Angstrom, nm, um, Hz or log10")
    add("--flux-unit", metavar="UNIT", help="flam, fnu, counts, or a unit such as uJy")


def rows(text: str) -> list[range]:
    found = [re.fullmatch(r"(\d+)(?:-(\d+))?", part.strip()) for part in text.split(",")]
    spans = [range(int(each[1]), int(each[2] or each[1]) + 1) for each in found if each]
    if len(spans) < len(found) or not all(spans):
        raise argparse.ArgumentTypeError("write it like 3, or 0,5,10-19")
    return spans


def shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)/(\d+)", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError("write it like 3/10: the parts run from 1/10 to 10/10")
    return int(found[1]), int(found[2])


def _name_or_number(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _bands(text: str) -> list[tuple[float, float]]:
    if text.strip().lower() in ("none", ""):
        return []
    try:
        pairs = [re.split("[-:]", band) for band in text.split(",")]
        return [(float(low), float(high)) for low, high in pairs]
    except ValueError:
        raise argparse.ArgumentTypeError("write it like 5570-5590,7590-7680, or none") from None
