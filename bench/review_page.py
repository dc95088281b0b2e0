"""The size of a results file's review page, and how soon it answers in headless Chromium.

python bench/review_page.py RESULTS
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

_PRESSES = 60
_ACTIONS = {"next spectrum": "n", "next candidate": "o", "nudge": ".", "snap": "s", "verdict": "3"}
# Until the spectrum is unpacked and the next frame has been painted.
_DRAWN = """async () => {
  const detail = document.querySelector("#detail");
  while (detail.ariaBusy !== "false") await new Promise(requestAnimationFrame);
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return performance.now();
}"""
_PRESS = f"""async (key) => {{
  const start = performance.now();
  document.body.dispatchEvent(new KeyboardEvent("keydown", {{ key, bubbles: true }}));
  return (await ({_DRAWN})()) - start;
}}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results")
    results = parser.parse_args().results
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path, start = Path(folder, "page.html"), time.perf_counter()
        subprocess.run([sys.executable, "-m", "pcaz", "report", results, "-o", path], check=True)
        print(f"written in {time.perf_counter() - start:.1f} s: {path.stat().st_size / 1e6:.1f} MB")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 1440, "height": 900})
        devtools = page.context.new_cdp_session(page)
        devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def cpu_ms() -> float:
            """Of the page's main thread, which a busy machine inflates less than the clock."""
            metrics = devtools.send("Performance.getMetrics")["metrics"]
            return 1e3 * next(float(m["value"]) for m in metrics if m["name"] == "TaskDuration")

        page.goto(path.as_uri())
        print(f"first spectrum: {page.evaluate(_DRAWN):.0f} ms; CPU {cpu_ms():.0f} ms")
        for action, key in _ACTIONS.items():
            times, work = [], []
            for press in range(_PRESSES):
                if press % 3 == 0:  # so that there are many spectra, and first presses on each
                    page.evaluate(_PRESS, "n")
                before = cpu_ms()
                times.append(page.evaluate(_PRESS, key))
                work.append(cpu_ms() - before)
            print(
                f"{action}: median {statistics.median(times):.0f} ms, most {max(times):.0f} ms;"
                f" CPU median {statistics.median(work):.0f} ms, most {max(work):.0f} ms"
            )


if __name__ == "__main__":
    main()
