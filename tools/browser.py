"""Open the notebooks, the book and the report in a real browser, and say what a reader would see go wrong."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .book import build_book
from .printing import printing_problems, write_demo
from .project import ROOT, ToolError

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
SETTINGS = {
    # Draw cells that are off the screen too, and no empty page after the last.
    "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none", "scrollPastEnd": False},
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False},
}
# MathJax draws an unknown macro in red and any other mistake as merror; what it never saw stays as TeX in the text.
FIND_PROBLEMS = r"""() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const problems = all('.jp-Dialog').map(node => 'a dialog: ' + node.innerText);
    for (const node of all('mjx-merror, mjx-mtext[style*="red"]'))
        problems.push('bad maths: ' + (node.dataset.mjxError || node.closest('mjx-container').textContent));
    for (const cell of all('.jp-RenderedMarkdown, article')) {
        const prose = cell.cloneNode(true);
        prose.querySelectorAll('mjx-container, code, pre').forEach(node => node.remove());
        const tex = prose.textContent.match(/(\$(?![\d.,]+(\s|$))|\\[a-zA-Z]{2,}).{0,60}/s);
        if (tex) problems.push('unrendered maths: ' + tex[0]);
    }
    for (const image of all('article img'))
        if (!image.naturalWidth) problems.push('a missing picture: ' + image.src);
    return problems;
}"""


def check_in_browser(root: Path, sources: list[Path], everything: bool) -> dict[str, list[str]]:
    """The problems of each notebook and, if asked, of the book and the report. Pictures go to ``build/screenshots``."""
    shots = root / "build" / "screenshots"
    problems = {}
    with chromium() as browser, _serve(root / "notebooks") as (url, token, served):
        shots.mkdir(parents=True, exist_ok=True)
        for source in sources:
            page = browser.new_page(viewport={"width": 1100, "height": 1600})
            page.set_default_timeout(120_000)
            address = f"{url}doc/workspaces/{source.stem}/tree/{source.stem}.ipynb?token={token}"
            problems[source.stem] = _inspect(page, address, shots / source.stem)
            problems[source.stem] = problems[source.stem] or _changed_by_saving(page, source, served)
            page.close()
        if everything:
            problems["the book"] = _read_book(browser, build_book(root, root / "build").parent, shots)
            problems["the printed report"] = printing_problems(browser, write_demo(root / "build" / "demo"), shots)
    return problems


@contextmanager
def chromium() -> Iterator[Any]:
    """A browser that reaches only this machine."""
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not executable:
        raise ToolError(f"None of {', '.join(BROWSERS)} is on PATH. Install Chromium and run again.")
    if not (find_spec("playwright") and find_spec("pypdf")):
        raise ToolError("This check needs Playwright and pypdf. Install them with: pip install '.[browser]'")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=executable, args=FLAGS) as browser:
        yield browser


def _problems(page: Any) -> list[str]:
    for attempt in range(20):  # maths is typeset a moment after the text appears
        page.wait_for_timeout(500)
        problems = page.evaluate(FIND_PROBLEMS)
        if attempt >= 3 and not any(problem.startswith("unrendered") for problem in problems):
            break
    return problems


def _read_book(browser: Any, html: Path, shots: Path) -> list[str]:
    """Open each page from the disk with the browser offline, then search for the first notebook's title."""
    from playwright.sync_api import TimeoutError as Timeout

    page = browser.new_context(offline=True, viewport={"width": 1400, "height": 1000}).new_page()
    problems: list[str] = []
    page.on("requestfailed", lambda request: problems.append(f"{page.title()} needs {request.url}"))
    page.on("pageerror", lambda error: problems.append(f"{page.title()}: {error}"))
    notebooks = sorted(html.glob("notebooks/*.html"))
    for file in [html / "index.html", *notebooks, *sorted([*html.glob("docs/*.html"), *html.glob("api/*.html")])]:
        page.goto(file.as_uri())
        page.evaluate("document.querySelectorAll('details.solution').forEach(fold => fold.open = true)")
        problems += [f"{file.name}: {problem}" for problem in _problems(page)]
        page.screenshot(path=shots / f"book_{file.parent.name}_{file.stem}.png", full_page=True)
    page.goto(notebooks[0].as_uri())
    title = page.locator("h1").first.evaluate("heading => heading.firstChild.textContent")
    page.fill("input.sidebar-search", title)
    page.keyboard.press("Enter")
    try:
        page.wait_for_selector(f"ul.search a[href*='{notebooks[0].name}']")
    except Timeout:
        problems.append(f"a search for {title!r} does not find {notebooks[0].name}")
    return problems


def _changed_by_saving(page: Any, source: Path, served: Path) -> list[str]:
    """Unfold a cell, save, and compare both files with the committed ones."""
    page.wait_for_selector(".jp-Notebook-ExecutionIndicator[data-status='idle']", state="attached")
    for folded in page.locator(".jp-InputPlaceholder .jp-Placeholder-content").all()[:1]:
        folded.click()
    with page.expect_response(lambda response: response.request.method == "PUT" and "/contents/" in response.url):
        page.keyboard.press("ControlOrMeta+s")
    pair = [source, source.with_suffix(".ipynb")]
    return [f"saving changes {file.name}" for file in pair if file.read_bytes() != (served / file.name).read_bytes()]


def _inspect(page: Any, address: str, stem: Path) -> list[str]:
    from playwright.sync_api import TimeoutError as Timeout

    for old in stem.parent.glob(f"{stem.name}_*.png"):
        old.unlink()
    try:
        page.goto(address)
        page.wait_for_selector(".jp-Dialog, .jp-Notebook .jp-RenderedMarkdown")
        page.wait_for_selector("#jupyterlab-splash", state="detached")
        problems = _problems(page)
    except Timeout:
        problems = ["JupyterLab did not show it"]
    scroll = """() => {
        const panel = document.querySelector('.jp-NotebookPanel .jp-WindowedPanel-outer'), top = panel?.scrollTop;
        panel?.scrollBy(0, panel.clientHeight - 60);
        return panel?.scrollTop !== top;
    }"""
    for screen in range(1, 100):
        page.screenshot(path=f"{stem}_{screen:02}.png")
        if not page.evaluate(scroll):
            break
    return problems


@contextmanager
def _serve(notebooks: Path) -> Iterator[tuple[str, str, Path]]:
    """JupyterLab on loopback, with settings of its own and a copy of the notebooks: its address, token and folder."""
    with tempfile.TemporaryDirectory() as scratch:
        home, token = Path(scratch), secrets.token_hex()
        shutil.copytree(notebooks, home / "notebooks")
        (home / "config" / "labconfig").mkdir(parents=True)
        (home / "config" / "labconfig" / "default_setting_overrides.json").write_text(json.dumps(SETTINGS))
        folders = {f"JUPYTER_{name.upper()}_DIR": str(home / name) for name in ("config", "data", "runtime")}
        command = [sys.executable, "-m", "tools.lab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
        command += ["--LabApp.extension_manager=readonly", f"--ServerApp.root_dir={home / 'notebooks'}"]
        with open(home / "log", "w") as log:
            server = subprocess.Popen(
                command, cwd=ROOT, env=os.environ | folders | {"JUPYTER_TOKEN": token}, stdout=log, stderr=log
            )
        try:
            for _ in range(120):
                started = list(home.glob("runtime/jpserver-*.json"))
                time.sleep(0.5)
                if started or server.poll() is not None:
                    break
            if not started:
                raise ToolError(f"JupyterLab did not start:\n{(home / 'log').read_text()}")
            yield json.loads(started[0].read_text())["url"], token, home / "notebooks"
        finally:
            server.terminate()
            server.wait()
