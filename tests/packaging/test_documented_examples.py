"""Runs the manual's examples. docs/contributing.md gives the convention."""

import re
import sys
import textwrap

import pytest
from build_tools import EXAMPLES, run

pytestmark = pytest.mark.slow

_STEP = re.compile(
    r"<!-- set-up:(?P<set_up>.*?)-->"
    r"|(?P<not_run><!-- not run:[^\n]*-->\s*?)?"
    r"^ *```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *```",
    re.DOTALL | re.MULTILINE,
)


def program_of(page):
    """Python that runs the page's steps in order. A traceback gives the page's line numbers."""
    lines = []
    for step in _STEP.finditer(page):
        code = textwrap.dedent(step["set_up"] or step["code"])
        if step["set_up"] or (step["language"] in ("sh", "bash") and not step["not_run"]):
            command = ["bash", "-exo", "pipefail", "-c", code]
            lines.append(f"__import__('subprocess').run({command!r}, check=True)")
        elif step["language"] == "python" and not step["not_run"]:
            above = "\n" * page.count("\n", 0, step.start("code"))
            lines.append(f"exec(compile({above + code!r}, 'the page', 'exec'))")
    return "\n".join(lines)


def run_page(page, folder):
    return run(sys.executable, "-uc", program_of(page), cwd=folder, MPLBACKEND="agg")


PAGES = {
    path.name: page
    for path in [EXAMPLES / "README.md", *sorted(EXAMPLES.glob("docs/*.md"))]
    if program_of(page := path.read_text("utf-8"))
}


@pytest.mark.parametrize("name", PAGES)
def test_examples_run(name, tmp_path):
    run_page(PAGES[name], tmp_path)


def test_steps_run_in_order_and_a_failure_is_noticed(tmp_path):
    page = (
        "<!-- set-up: echo 20 > number -->\n"
        "```python\nx = int(open('number').read())\n```\n"
        "<!-- not run: it fails -->\n\n```sh\nfalse\n```\n"
        "```text\nfalse\n```\n"
        "- In a list:\n  ```sh\n  cat number\n  ```\n"
        "```python\nprint(x + 1)\n```\n"
    )
    assert run_page(page, tmp_path).split() == ["20", "21"]
    for failing in ("```sh\nfalse\ntrue\n```", "```python\n1 / 0\n```"):
        with pytest.raises(AssertionError):
            run_page(failing, tmp_path)
