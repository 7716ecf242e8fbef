"""Time cecseg beside its peers, each in its own process. Run nothing else meanwhile.

    python -m benchmarks.speed [--avx2] [photo] [large] [scaling] [threads] [command] [worst] [sweep]
    python -m benchmarks.speed --against CHECKOUT [cold] [harbour] [warm]

With --against, this checkout and another one take turns, and their ratio is printed.
With --avx2, every library is kept from AVX-512, as on a CPU without it.

OpenCV's graph segmentation needs another build of OpenCV, so the first run installs it and
fast-slic into an environment under the user's cache folder.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import cv2
import numpy as np

import cecseg
from benchmarks import bsds

ROOT = Path(__file__).resolve().parents[1]
PHONE_PHOTO = ROOT.parent / "shared/inputs/heic/arrow.heic"
HARBOUR = ROOT.parent / "shared/real/phone_harbour_9mp.jpg"
PEERS = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cecseg/peers"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
AVX2_ONLY = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENCV_CPU_DISABLE": "AVX512-SKX,AVX512-CLX",
    "OPENCV_IPP": "avx2",
    "OPENBLAS_CORETYPE": "Haswell",
}
PEER_SCRIPT = """
import sys, imageio.v3 as iio, numpy as np
from skimage.segmentation import felzenszwalb
iio.imwrite(sys.argv[2], felzenszwalb(iio.imread(sys.argv[1])).astype(np.uint16))
"""
COPY_SCRIPT = "import sys, cv2; cv2.imwrite(sys.argv[2], cv2.imread(sys.argv[1]))"
VECTORS_SCRIPT = """
import cv2, numba, numpy as np, platform
used = {
    "Numba": numba.core.registry.cpu_target.target_context.codegen().magic_tuple()[2].split(","),
    "NumPy": np.show_config("dicts")["SIMD Extensions"].get("found", []),
    "OpenCV": [name for name in cv2.getCPUFeaturesLine().split() if not name.endswith("?")],
}
for library, names in used.items():
    names = " ".join(name for name in names if not name.startswith("-")).upper()
    wide, usual = "AVX512" in names or "X86_V4" in names, "AVX2" in names or "X86_V3" in names
    print(library, "AVX-512" if wide else "AVX2" if usual else platform.machine(), end="; ")
"""


def python_for(name):
    if name not in ("opencv-graph", "fast-slic"):
        return sys.executable
    python = PEERS / "bin/python"
    if not (PEERS / "ready").exists():
        venv.create(PEERS, with_pip=True, clear=True)
        install = [python, "-m", "pip", "-q", "install"]
        subprocess.run(
            [*install, "opencv-contrib-python-headless", "cython", "setuptools", "wheel"], check=True
        )
        # It is built from source, and does not declare that it needs Cython for that.
        subprocess.run([*install, "--no-build-isolation", "fast-slic"], check=True)
        (PEERS / "ready").touch()
    return python


def jobs(name, path, repeats, threads=1, copies=1, checkout=ROOT):
    """The results of `copies` of one job that run at the same time."""
    command = [python_for(name), ROOT / "benchmarks/speed_jobs.py", name, path, str(repeats), str(threads)]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(command, env=environment, **pipes) for _ in range(copies)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    return [json.loads(process.communicate()[0]) for process in processes]


def vector_sets():
    """The widest vectors that each library uses in a new process."""
    return subprocess.check_output([sys.executable, "-c", VECTORS_SCRIPT], text=True).strip("; ")


def stored(folder, images):
    np.save(folder / "images.npy", images)
    return folder / "images.npy"


def photos(count=10):
    images = (sample.image for sample in bsds.load("val"))
    return [image for image in images if image.shape == (321, 481, 3)][:count]


def phone_photo(megapixels=None):
    image = cecseg.read(PHONE_PHOTO).pixels
    if megapixels is None:
        return image
    factor = np.sqrt(megapixels * 1e6 / image[..., 0].size)
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)


def seconds_of(result):
    return result["seconds"]


def race(path, repeats):
    """A machine's speed drifts, so the methods take turns, and each keeps its best time."""
    runs = {name: [] for name in repeats}
    for turn in range(3):
        for name, count in repeats.items():
            runs[name] += jobs(name, path, count) if count > 1 or turn == 0 else []
    results = {name: min(results, key=seconds_of) for name, results in runs.items()}
    ours = results["cecseg"]
    print("| Method | Seconds | cecseg's share of that | Peak MiB |\n|---|---|---|---|")
    for name, result in results.items():
        share = ours["seconds"] / result["seconds"]
        print(f"| {name} | {result['seconds']:.3g} | {share:.2g} | {result['mebibytes']:.0f} |")
    print("Stages in ms:", ", ".join(f"{stage} {1e3 * time:.1f}" for stage, time in ours["stages"].items()))


def photo(folder):
    """481 x 321 photos, warm, on one thread."""
    quick = ["cecseg", "cecseg-rgbxy", "opencv-graph", "felzenszwalb", "slic", "fast-slic"]
    race(stored(folder, photos()), dict.fromkeys(quick, 3) | {"kmeans": 1, "gmm": 1})


def large(folder):
    """A 12-megapixel phone photo, warm, on one thread."""
    race(
        stored(folder, [phone_photo()]),
        {"cecseg": 5, "opencv-graph": 1, "felzenszwalb": 1, "slic": 1, "fast-slic": 3},
    )


def scaling(folder):
    """The phone photo resized, on one thread."""
    for megapixels in 10, 100:
        (result,) = jobs("cecseg", stored(folder, [phone_photo(megapixels)]), 3)
        nanoseconds, size = (
            1e3 * result["seconds"] / megapixels,
            result["mebibytes"] * 2**20 / megapixels / 1e6,
        )
        print(f"{megapixels} megapixels: {nanoseconds:.1f} ns and {size:.1f} bytes for each pixel")


def timed(*commands, **variables):
    """The seconds until all these commands, started together, have ended."""
    start = time.perf_counter()
    options = {"cwd": ROOT, "env": os.environ | variables, "stdout": subprocess.DEVNULL}
    if any([process.wait() for process in [subprocess.Popen(command, **options) for command in commands]]):  # noqa: C419
        raise SystemExit("a timed command failed")
    return time.perf_counter() - start


def threads(folder):
    """The gain of two threads over one, beside that of two separate processes."""
    path = stored(folder, [phone_photo()])
    ways = {
        "one": lambda: jobs("cecseg", path, 10),
        "threads": lambda: jobs("cecseg", path, 10, threads=2),
        "twice": lambda: jobs("cecseg-twice", path, 10),
        "processes": lambda: jobs("cecseg", path, 10, copies=2),
    }
    # Medians, since a job's best time may fall where the job beside it was between two runs.
    turns = [{name: way()[0] for name, way in ways.items()} for _ in range(5)]
    one, two, twice, apart = (np.median([turn[name]["median"] for turn in turns]) for name in ways)
    same = len({result["checksum"] for turn in turns for result in turn.values()}) == 1
    report("One 12-megapixel photo", one / two, 2 * one / apart, same)
    report("Two of them", 2 * one / twice, 2 * one / apart, same)

    def command(output, count):
        return [
            sys.executable,
            "-m",
            "cecseg",
            bsds.ROOT / "images/train",
            "-o",
            folder / output,
            f"--jobs={count}",
        ]

    single = ONE_THREAD | {"OPENCV_FOR_THREADS_NUM": "1"}
    runs = [command("a", 1)], [command("b", 2)], [command("c", 1), command("d", 1)]
    one, two, apart = np.min([[timed(*run, **single) for run in runs] for _ in range(2)], axis=0)
    same = all(
        path.read_bytes() == (folder / "b" / path.name).read_bytes() for path in folder.glob("a/*.labels.png")
    )
    report("A folder of 200 photos", one / two, 2 * one / apart, same)


def report(title, gain, apart, same):
    print(
        f"{title}: threads {gain:.2f}, processes {apart:.2f}, ratio {gain / apart:.2f}; same labels: {same}"
    )


def command(folder):
    """The whole command: beside a felzenszwalb script on a small photo, and beside a copy on a large one."""
    compileall.compile_dir(ROOT / "cecseg", quiet=1)  # As an installer does.
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    for image, script in (bsds.load("val")[0].image_path, PEER_SCRIPT), (HARBOUR, COPY_SCRIPT):
        ours = [sys.executable, "-m", "cecseg", image, "-o", folder]
        peer = [sys.executable, "-c", script, image, folder / "peer.png"]
        first = timed(ours, **cache)
        later, theirs = np.median([(timed(ours, **cache), timed(peer)) for _ in range(9)], axis=0)
        print(f"{image.name}: warm {later:.2f} s, the peer {theirs:.2f} s, ratio {later / theirs:.2f}")
        print(f"Compiling: {first - later:.1f} s")


def worst(folder):
    """Pictures that could make the merge queue quadratic, with single pixels as blocks."""
    for side in 98, 196, 392:
        board = np.indices((side, side)).sum(axis=0) % 2 * 255
        pictures = {
            "constant": np.full((side, side, 3), 99),
            "noise": np.random.default_rng(0).integers(0, 256, (side, side, 3)),
            "checkerboard": np.dstack([board] * 3),
            "photo": cv2.resize(photos(1)[0], (side, side)),
        }
        seconds = {
            name: jobs("cecseg-pixels", stored(folder, [image.astype(np.uint8)]), 1)[0]["seconds"]
            for name, image in pictures.items()
        }
        print(
            f"{side} x {side}, microseconds a pixel:",
            ", ".join(f"{name} {1e6 * time / side**2:.1f}" for name, time in seconds.items()),
        )


def sweep(_):
    """Hartigan sweeps over a photo's pixels with 5 features and 10 Gaussian clusters."""
    from cecseg.core.entropy import make_code
    from cecseg.core.hartigan import Hartigan, Rules
    from cecseg.core.moments import Moments
    from cecseg.core.starts import draw_centres, nearest_centre

    seconds = []
    for image in photos(5):
        points = Moments.of_points(np.dstack([image, *np.indices(image.shape[:2])]).reshape(-1, 5))
        centres = draw_centres(points, 10, "k-means++", np.random.default_rng(0))
        code = make_code([cecseg.families.Gaussian()], np.full(5, 1 / 12), len(points))
        state = Hartigan(points, nearest_centre(points, centres, Rules(), points.weights), code, Rules())
        for _ in range(10):
            start = time.perf_counter()
            state.sweep()
            seconds.append((time.perf_counter() - start) / len(points))
    each = 1e6 * np.median(np.reshape(seconds, (5, 10)), axis=0)
    print(f"Microseconds a point: {each.mean():.2f} over the first 10 sweeps, {each[0]:.2f} in the first")


def command_in(checkout, cache, *arguments):
    """The wall and processor seconds of the command of a checkout."""
    start, used = time.perf_counter(), sum(os.times()[2:4])
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    run = [sys.executable, "-m", "cecseg", *arguments]
    subprocess.run(run, cwd=checkout, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - used


def report_ratio(title, ours, theirs):
    for kind, one, other in zip(("wall", "processor"), ours, theirs, strict=False):
        print(f"{title}, {kind}: {one:.3g} s against {other:.3g} s, ratio {one / other:.2f}", flush=True)


def cold(folder, other):
    """The first run of each mode on a small photo, with an empty compile cache."""
    for mode in "regions", "plain", "classes", "objects":
        times = []
        for side, checkout in enumerate((ROOT, other)):
            place = folder / f"{mode}-{side}"
            options = "--features=rgbxy" if mode == "regions" else f"--mode={mode}"
            times.append(
                command_in(checkout, place, bsds.load("val")[0].image_path, options, "-o", place / "out")
            )
        report_ratio(mode, *times)


def harbour(folder, other):
    """The whole command on the 9-megapixel photo, warm."""
    turns = [
        [
            command_in(checkout, folder / "cache", HARBOUR, "-o", folder / f"{turn}-{side}")
            for side, checkout in enumerate((ROOT, other))
        ]
        for turn in range(8)
    ]
    report_ratio(HARBOUR.name, *np.median(turns[1:], axis=0))


def warm(folder, other):
    """481 x 321 photos, warm, on one thread."""
    path = stored(folder, photos())
    turns = [[jobs("cecseg", path, 3, checkout=checkout)[0] for checkout in (ROOT, other)] for _ in range(3)]
    ours, theirs = (min(results, key=seconds_of) for results in zip(*turns, strict=True))
    report_ratio("A photo", [ours["seconds"]], [theirs["seconds"]])
    print("Same labels:", ours["checksum"] == theirs["checksum"])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--avx2", action="store_true")
    parser.add_argument("--against", type=lambda text: Path(text).resolve(), metavar="CHECKOUT")
    arguments = parser.parse_args()
    offered, other = (photo, large, scaling, threads, command, worst, sweep), ()
    if arguments.against:
        offered, other = (cold, harbour, warm), (arguments.against,)
        for checkout in ROOT, arguments.against:
            compileall.compile_dir(checkout / "cecseg", quiet=1)  # As an installer does.
    parts = {part.__name__: part for part in offered}
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}")
    if arguments.avx2:
        os.environ.update(AVX2_ONLY)
    vectors = vector_sets()
    for name in arguments.parts or parts:
        if name == "sweep" and arguments.avx2:
            continue  # It runs in this process, whose libraries are loaded already.
        print(f"\n{parts[name].__doc__} Vectors: {vectors}", flush=True)
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary), *other)


if __name__ == "__main__":
    main()
