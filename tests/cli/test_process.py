"""What only a process of its own can show: imports, signals and a full disk."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

PHOTO = Path(__file__).parents[2] / "images/astronaut.png"
COMMAND = [sys.executable, "-m", "cecseg"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def imported(*arguments):
    script = "import sys, cecseg.cli; assert cecseg.cli.run(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    *output, modules = done.stdout.splitlines()
    return output, set(modules.split())


def test_help_is_short_and_light():
    output, modules = imported("--help")
    assert len(output) <= 70
    assert output[-1].strip().startswith("cecseg ")
    assert not modules & {"numba", "skimage", "sklearn", "scipy", "cv2"}


def test_a_photo_needs_no_heavy_library(tmp_path):
    _, modules = imported(PHOTO, "-o", tmp_path)
    assert not modules & {"skimage", "sklearn", "scipy.ndimage", "pandas", "tifffile", "tqdm", "matplotlib"}


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupt_leaves_only_whole_files(tmp_path, name):
    for number in range(200):
        (tmp_path / f"{number}.png").symlink_to(PHOTO)
    with subprocess.Popen(
        [*COMMAND, tmp_path, "-o", tmp_path / "out", "--jobs", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # Background jobs ignore it.
    ) as process:
        process.stdout.readline()
        process.send_signal(getattr(signal, name))
        _, messages = process.communicate()
    assert process.returncode == 130
    assert messages.endswith("cecseg: interrupted\n")
    assert "Traceback" not in messages
    record = tmp_path / "out/cecseg-run.json"
    outputs = set(record.parent.iterdir()) - {record}
    assert {path.name for path in outputs} == set(json.loads(record.read_text())["outputs"])
    assert 2 <= len(outputs) < 400
    for path in outputs:
        Image.open(path).load()


@posix_only
def test_a_full_disk_keeps_the_old_output(tmp_path):
    import resource

    subprocess.run([*COMMAND, PHOTO, "-o", tmp_path], check=True)
    before = (tmp_path / "astronaut.overlay.png").read_bytes()
    done = subprocess.run(
        [*COMMAND, PHOTO, "-o", tmp_path, "--detail", "2"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2,) * 2),
    )
    assert done.returncode == 1
    assert "cannot write" in done.stderr
    assert done.stderr.count("\n") == 1
    assert (tmp_path / "astronaut.overlay.png").read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 3  # with the record


@posix_only
@pytest.mark.parametrize("ending", [">&-", "2>&-", "| head -n 1"])
def test_a_closed_stream_does_not_stop_the_batch(tmp_path, ending):
    for number in range(4):
        (tmp_path / f"{number}.png").symlink_to(PHOTO)
    done = subprocess.run(
        ["sh", "-c", f'"$@" {ending}', "sh", *COMMAND, tmp_path], capture_output=True, text=True
    )
    assert "error" not in done.stderr
    assert len(list(tmp_path.glob("*.labels.png"))) == 4
