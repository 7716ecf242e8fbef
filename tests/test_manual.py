"""The notebooks, the examples of the manual and of the docstrings, and the links between them all work."""

import doctest
import importlib
import json
import re
import runpy
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import io as matlab
from scipy import ndimage

import cecseg
from cecseg import cli
from cecseg.cli import compare, evaluate, segment

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "notebooks/README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
DOCTESTED = [path for path in sorted(ROOT.glob("cecseg/**/*.py")) if ">>> " in path.read_text("utf-8")]

CODE = re.compile(r"^```(\w*)\n(.*?)^```$|(?<=\n\n)((?: {4}[^\n]*\n)+)", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^\s*(?:\$ )?|&& )(?:\S*python3? -m |uv run |\S+/)?cecseg( [^&\n]*)", re.MULTILINE)
# A synopsis, and what needs a cluster or a download.
NOT_RUN = re.compile(r"\[OPTIONS\]|\b(INPUT|IMAGE|LABELS)\b|--scheduler|--features deep|--view")


def short(path):
    return path.relative_to(ROOT).as_posix()


def phases(shape=(96, 96), seed=0):
    """Labels 1 to 3 in blobs."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 4)
    return np.digitize(field, np.quantile(field, [0.3, 0.7])).astype(np.uint8) + 1


def grey(labels):
    return (60.0 * labels + np.random.default_rng(0).normal(0, 6, labels.shape)).astype(np.uint8)


def colour(labels):
    return np.dstack([grey(labels), grey(4 - labels), grey(labels % 3 + 1)])


def strokes():
    return phases() * (np.arange(96) % 24 == 0)


def write(path, pixels):
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".mat":
        edges = ndimage.morphological_gradient(pixels, 2) > 0
        truths = np.array([[{"Segmentation": pixels, "Boundaries": edges}]], object)
        matlab.savemat(path, {"groundTruth": truths})
    elif path.suffix == ".gz":
        nibabel = pytest.importorskip("nibabel")
        nibabel.Nifti1Image(pixels, np.eye(4)).to_filename(path)
    elif path.suffix in (".tif", ".svs"):
        rgb = pixels.shape[-1] == 3
        tifffile.imwrite(path, pixels, photometric="rgb" if rgb else "minisblack", tile=(64, 64))
    else:
        iio.imwrite(path, pixels)


VOLUME = (24, 32, 32)
# The files that examples speak of. Each is made when an example names it, or the folder that holds it.
STAND_INS = [
    (["photo.jpg", "photos/a.jpg", "photos/b.jpg", "slide.svs", "wells/a.tif"], lambda: colour(phases())),
    (["scene.tif"], lambda: colour(phases((400, 400)))),
    (
        ["new.tif", "nuclei.tif", "alloy.tif", "scans/a.tif", "week1/a.tif", "week2/a.tif"],
        lambda: grey(phases()),
    ),
    (["scans/b.tif", "week1/b.tif"], lambda: grey(phases(seed=1))),
    (
        [f"plate/{dose}_{well}_{dye}.tif" for dose in (0, 10) for well in "AB" for dye in ("DAPI", "GFP")],
        lambda: grey(phases()),
    ),
    (["stack.tif"], lambda: grey(phases(VOLUME))),
    (["brain.nii.gz"], lambda: np.pad(grey(phases(VOLUME)), 4)),
    (["photo.labels.png", "truth.png", "first.png", "photo.mat", "truths/a.png", "truths/b.png"], phases),
    (["second.png"], lambda: phases(seed=1)),
    (["strokes.png"], strokes),
    (["scan.labels.nii.gz", "tissue.nii.gz"], lambda: phases(VOLUME)),
]


def run_commands(text):
    """Run the lines of `text` that call cecseg, and return how many there were."""
    lines = [line for line in COMMAND.findall(text.replace("\\\n", " ")) if not NOT_RUN.search(line)]
    for line in lines:
        words = shlex.split(line, comments=True)
        named = {Path(word) for word in words}
        for names, make in STAND_INS:
            for path in map(Path, names):
                if named & {path, path.parent} - {Path()} and not path.exists():
                    write(path, make())
        assert cli.run(words) == 0, f"cecseg{line}"
    return len(lines)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """An empty current folder with a copy of the samples."""
    shutil.copytree(ROOT / "images", tmp_path / "images")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize("page", PAGES, ids=short)
def test_the_examples_of_a_page_run(page):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in CODE.finditer(text):
        language, fenced, indented = block.groups()
        if language == "python":
            above = "\n" * text.count("\n", 0, block.start(2))  # A traceback then has the page's own lines.
            exec(compile(above + fenced, str(page), "exec"), namespace)
        else:
            run_commands(indented or fenced)


@pytest.mark.usefixtures("workspace")
def test_the_examples_of_the_help_run(capsys):
    cli.run(["--help"])
    assert run_commands(capsys.readouterr().out.partition("Examples:")[2])


@pytest.mark.usefixtures("workspace")
def test_a_wrong_example_is_noticed():
    with pytest.raises(AssertionError, match="--no-such-option"):
        run_commands("pip install . && cecseg photo.jpg --no-such-option")


@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize("path", DOCTESTED, ids=short)
def test_docstring_examples_hold(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short)
def test_a_notebook_runs_and_draws_without_warnings(path):
    pytest.importorskip("nbclient")
    notebook = runpy.run_path(str(ROOT / "notebooks/run.py"))["execute"](path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/jpeg" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=short)
def test_a_stored_notebook_is_executed_small_and_free_of_local_paths(path):
    text = path.read_text("utf-8")
    assert all(cell["execution_count"] for cell in json.loads(text)["cells"] if cell["cell_type"] == "code")
    assert len(text) < 500_000
    assert not re.search(r"""[\s'"(]/(home|Users|tmp|work|var)/""", text)


def prose(path):
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return CODE.sub("", text)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=short)
def test_relative_links_resolve(page):
    for link in re.findall(r'(?:\]\(|src="|href=")(?!\w+:)([^)"\s]+)', re.sub(r"`[^`]*`", "", prose(page))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_manual_names_the_whole_api():
    modules = [cecseg, cecseg.baselines, cecseg.families, cecseg.gluing, cecseg.metrics]
    names = {name for module in modules for name in module.__all__}
    names |= {name for kind in (cecseg.Segmentation, cecseg.Model) for name in vars(kind) if name[0] != "_"}
    assert not names - set(re.findall(r"\w+", " ".join(page.read_text("utf-8") for page in PAGES)))


def test_the_manual_names_every_flag():
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    for module in (segment, compare, evaluate):
        flags = [option.opts for option in module.command.params if option.opts[0][0] == "-"]
        assert [
            names
            for names in flags
            if not any(f"`{name}" in manual or f" {name}" in manual for name in names)
        ] in ([], [["--version"]])
