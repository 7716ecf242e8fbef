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
  await jupyterapp.shell.currentWidget.sessionContext.ready;
  notebook.activeCellIndex = 0;
  notebook.widgets[0].model.sharedModel.setSource(code);
  notebook.widgets[0].inputHidden = true;
  await jupyterapp.commands.execute("notebook:run-cell");
  return notebook.widgets[0].model.outputs.toJSON().find((output) => output.ename)?.evalue;
}"""
# While `lose` is "sent" or "received", the widgets' messages are lost in that direction.
_LOSSY_SOCKET = """
window.sockets = [];
const lost = (way, data) =>
  window.lose === way && (data.length ? data : new TextDecoder().decode(data)).includes("comm_msg");
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    sockets.push(this);
    this.addEventListener("message", (event) => {
      if (lost("received", event.data)) event.stopImmediatePropagation();
    });
  }
  send(data) {
    if (!lost("sent", data)) super.send(data);
  }
};"""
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

    def explore(self, code, forget=True):
        """Show ``w = (code).explore()``. With `forget`, the marks of earlier canvases are not offered."""
        if forget:
            self.page.evaluate("sessionStorage.clear()")
        self.page.evaluate("document.querySelector('.cecseg')?.classList.remove('cecseg')")
        error = self.page.evaluate(
            _RUN_CELL, f"import cecseg, numpy as np\nseg = {code}\nw = seg.explore()\nw"
        )
        assert not error, error
        self.page.wait_for_selector(".cecseg canvas[data-drawn]")
        self.sides = self.value("seg.picture.valid.shape[-2:]")

    def wait_until_loaded(self):
        page = self.page
        page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
        page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        page.wait_for_selector("#jupyterlab-splash", state="detached")

    def reload(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        self.page.reload()
        self.wait_until_loaded()
        self.page.wait_for_selector(".cecseg canvas[data-drawn]")
        self.settle()

    def restart_kernel(self):
        self.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")

    def lose(self, way):
        """Lose the messages that are "sent" or "received" from now on, or with None no more."""
        self.page.evaluate("(way) => (window.lose = way)", way)

    def wait_for_line(self, words):
        self.root.locator(".line", has_text=words).wait_for()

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

    def drag(self, *places, wait=True):
        self.page.mouse.move(*self.point(*places[0]))
        self.page.mouse.down()
        for place in places[1:]:
            self.page.mouse.move(*self.point(*place), steps=3)
        self.page.mouse.up()
        if wait:
            self.settle()

    def press(self, name, wait=True):
        self.root.get_by_role("button", name=name, exact=True).click()
        if wait:
            self.settle()

    def name(self, text):
        self.root.get_by_role("textbox").fill(text)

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
            page.add_init_script(_LOSSY_SOCKET)
            page.on("dialog", lambda dialog: dialog.accept())  # It asks before a reload.
            page.goto(f"{address}doc/tree/canvas.ipynb?token={token}")
            lab = Lab(page, work)
            lab.wait_until_loaded()
            yield lab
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
