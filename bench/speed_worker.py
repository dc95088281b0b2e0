"""Times pcaz in a process of its own, so that any install can be timed in the same way."""

from __future__ import annotations

import io
import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

from astropy.io import fits

import pcaz
from pcaz._cli import main
from speed_timing import timer


class Worker(subprocess.Popen[str]):
    """Runs the functions below under `python`. It ends with its `with` block."""

    def __init__(self, python: str = sys.executable) -> None:
        pipe = subprocess.PIPE
        super().__init__([python, __file__], stdin=pipe, stdout=pipe, text=True)

    def run(self, function: Callable[..., Any], *arguments: object) -> Any:
        assert self.stdin and self.stdout
        print(json.dumps([function.__name__, *arguments], default=str), file=self.stdin, flush=True)
        if not (answer := self.stdout.readline()):
            raise SystemExit(f"{self.args!r} failed in {function.__name__}")
        return json.loads(answer)


def time_command(source: str, output: str, cores: int | None) -> float:
    """`pcaz fit`, without Python's start-up."""

    def work() -> None:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
            if main(["fit", source, "-o", output, "--overwrite", "--threads", str(cores or 1)]):
                raise SystemExit(errors.getvalue())

    return timer(work, 1, cores)()


@cache
def _arrays(stack: str) -> list[Any]:
    return [fits.getdata(stack, name).astype(float) for name in ("WAVELENGTH", "FLUX", "IVAR")]


@cache
def _fitter(**options: Any) -> pcaz.Fitter:
    return pcaz.Fitter(**options)


def time_batch(stack: str, options: dict[str, Any]) -> float:
    arrays, fitter = _arrays(stack), _fitter(**options)
    return timer(lambda: fitter.fit(*arrays), len(arrays[1]))()


def batch_redshifts(stack: str, options: dict[str, Any]) -> dict[str, list[float]]:
    results = _fitter(**options).fit(*_arrays(stack))
    return {name: results[name].tolist() for name in ("Z", "ZWARN")}


def time_loop(stack: str, has_fitter: bool) -> float:
    """A call for each spectrum: of `Fitter.fit`, or of `pcaz.fit`."""
    wavelength, fluxes, ivars = _arrays(stack)
    fit = _fitter().fit if has_fitter else pcaz.fit

    def work() -> None:
        for flux, ivar in zip(fluxes, ivars, strict=True):
            fit(wavelength, flux, ivar)

    return timer(work, len(fluxes))()


def peak_megabytes() -> float:
    """From /proc, since ru_maxrss starts from that of the larger process that started this one."""
    status = Path("/proc/self/status")
    after = status.read_text().partition("VmHWM:")[2] if status.exists() else "nan"
    return float(after.split()[0]) * 1024 / 1e6


if __name__ == "__main__":
    for line in sys.stdin:
        name, *given = json.loads(line)
        print(json.dumps(globals()[name](*given)), flush=True)
