"""A real JupyterLab on loopback, with a real kernel, in a real Chromium."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 300  # seconds, since first calls compile
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_RUN_CELL = """async (code) => {
  const notebook = jupyterapp.shell.currentWidget.content;
  notebook.activeCellIndex = 0;
  notebook.widgets[0].model.sharedModel.setSource(code);
  notebook.widgets[0].inputHidden = true;
  await jupyterapp.commands.execute("notebook:run-cell");
  return notebook.widgets[0].model.outputs.toJSON().find((output) => output.ename)?.evalue;
}"""
_EVALUATE = """async ([code, value]) => {
  const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
  return (await kernel.requestExecute({ code, user_expressions: { value } }).done).content;
}"""


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


class Lab:
    """A notebook whose one cell shows a canvas. `sides` are those of its picture."""

    def __init__(self, page, folder):
        self.page, self.folder = page, folder
        self.root, self.canvas = page.locator(".cecseg"), page.locator(".cecseg canvas")

    def explore(self, code):
        """Show ``w = (code).explore()``."""
        self.page.evaluate("document.querySelector('.cecseg')?.classList.remove('cecseg')")
        error = self.page.evaluate(
            _RUN_CELL, f"import cecseg, numpy as np\nseg = {code}\nw = seg.explore()\nw"
        )
        assert not error, error
        self.page.wait_for_selector(".cecseg canvas[data-drawn]")
        self.sides = self.value("seg.picture.valid.shape[-2:]")

    def value(self, expression, before=""):
        """The value of an expression in the kernel, by way of JSON."""
        wrapped = (
            f"__import__('json').dumps({expression}, default=lambda value: value.tolist()).encode().hex()"
        )
        reply = self.page.evaluate(_EVALUATE, [before, wrapped])
        result = reply.get("user_expressions", {}).get("value", reply)
        assert result["status"] == "ok", result["evalue"]
        return json.loads(bytes.fromhex(result["data"]["text/plain"].strip("'")))

    def settle(self):
        self.page.wait_for_selector(".cecseg[aria-busy=false]")

    def point(self, y, x):
        """Where the middle of a pixel is on the page, while the whole picture is in view."""
        box, (height, width) = self.canvas.bounding_box(), self.sides
        scale = min(box["height"] / height, box["width"] / width)
        return (
            box["x"] + box["width"] / 2 + (x + 0.5 - width / 2) * scale,
            box["y"] + box["height"] / 2 + (y + 0.5 - height / 2) * scale,
        )

    def click(self, y, x, button="left"):
        self.page.mouse.click(*self.point(y, x), button=button)
        self.settle()

    def drag(self, *places):
        self.page.mouse.move(*self.point(*places[0]))
        self.page.mouse.down()
        for place in places[1:]:
            self.page.mouse.move(*self.point(*place), steps=3)
        self.page.mouse.up()
        self.settle()

    def press(self, name):
        self.root.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def slide(self, name, value):
        self.root.get_by_role("slider", name=name).fill(str(value))
        self.settle()

    @property
    def line(self):
        return self.root.locator(".line").inner_text()


@contextlib.contextmanager
def open_lab(folder):
    from playwright.sync_api import sync_playwright

    token, work = secrets.token_hex(16), folder / "work"
    shutil.copytree(ROOT / "images", work / "images")
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = {"cells": [], "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    (work / "canvas.ipynb").write_text(json.dumps(notebook))
    settings = folder / "CONFIG/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    own = {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    own |= {"IPYTHONDIR": str(folder / "ipython"), "JUPYTER_TOKEN": token, "PYTHONPATH": str(ROOT)}
    flags = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
    ]
    with (folder / "server.log").open("w") as log, sync_playwright() as playwright:
        command = [sys.executable, "-m", "jupyterlab", *flags]
        server = subprocess.Popen(command, cwd=work, env=os.environ | own, stdout=log, stderr=log)
        try:
            address = _address(server, folder)
            browser = playwright.chromium.launch(executable_path=chromium(), args=_QUIET)
            page = browser.new_page(viewport={"width": 1100, "height": 1000})
            page.set_default_timeout(1000 * PATIENCE)
            page.goto(f"{address}doc/tree/canvas.ipynb?token={token}")
            page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
            page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
            page.wait_for_selector("#jupyterlab-splash", state="detached")
            yield Lab(page, work)
            browser.close()
        finally:
            server.terminate()
            server.wait(PATIENCE)


def _address(server, folder):
    deadline = time.monotonic() + PATIENCE
    while server.poll() is None and time.monotonic() < deadline:
        for path in (folder / "RUNTIME").glob("jpserver-*.json"):
            with contextlib.suppress(ValueError):  # It is still being written.
                return json.loads(path.read_text())["url"]
        time.sleep(0.1)
    raise RuntimeError((folder / "server.log").read_text())
