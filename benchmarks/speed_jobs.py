"""One timed job in a process of its own. `benchmarks.speed` starts it; it prints one line of JSON.

It imports only what its method needs, since the peers run in another environment.
"""

import json
import resource
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np

# The stages of mode "regions", by the function that does each.
STAGES = {
    "scaling": [("scaling.py", "of"), ("scaling.py", "apply")],
    "reduction": [("refining.py", "onwards"), ("refining.py", "to_working")],
    "features and maps": [("lines.py", "find"), ("evidence.py", "__init__")],
    "blocks": [("geodesic.py", "geodesic_blocks")],
    "moments and cues": [("working.py", "tree_of")],
    "merging": [("tree.py", "hierarchy")],
    "cut, moves and snapping": [("cut.py", "level")],
    "full-size borders": [("multiresolution.py", "labels")],
}


def method(name, threads):
    if name == "cecseg-twice":
        run, pool = method("cecseg", threads), ThreadPoolExecutor(2)
        return lambda image: list(pool.map(run, [image, image]))[-1]
    if name.startswith("cecseg"):
        import cv2

        import cecseg

        cv2.setNumThreads(threads)
        options = {"cecseg-rgbxy": {"features": "rgbxy"}, "cecseg-pixels": {"blocks": "pixels"}}.get(name, {})
        return lambda image: cecseg.segment(image, **options).labels
    if name == "opencv-graph":
        import cv2

        cv2.setNumThreads(threads)
        return cv2.ximgproc.segmentation.createGraphSegmentation().processImage
    if name == "fast-slic":
        from fast_slic.avx2 import SlicAvx2

        return lambda image: SlicAvx2(num_components=1600, num_threads=threads).iterate(image)
    if name in ("felzenszwalb", "slic"):
        from skimage import segmentation

        return getattr(segmentation, name)
    from sklearn import cluster, mixture

    model = (
        cluster.KMeans(10, random_state=0)
        if name == "kmeans"
        else mixture.GaussianMixture(10, random_state=0)
    )
    return lambda image: model.fit_predict(image.reshape(-1, 3).astype(float))


def stages(run, images):
    import cProfile
    import pstats

    with cProfile.Profile() as profile:
        for image in images:
            run(image)
    spent = {
        (path.rsplit("/")[-1], name): row[3] for (path, _, name), row in pstats.Stats(profile).stats.items()
    }
    return {stage: sum(spent.get(part, 0) for part in parts) / len(images) for stage, parts in STAGES.items()}


def peak_mebibytes():
    try:
        # Linux's ru_maxrss starts at the peak of the parent process.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main(name, path, repeats, threads):
    run, images = method(name, int(threads)), np.load(path)
    run(np.ascontiguousarray(images[0, :1000, :1000] if name.startswith("cecseg") else images[0, :64, :64]))
    # Wait for the word, so that jobs that are meant to run side by side do.
    print(flush=True)
    sys.stdin.readline()
    seconds, checksum = [], 0
    for _ in range(int(repeats)):
        start = time.perf_counter()
        for image in images:
            labels = run(image)
        seconds.append((time.perf_counter() - start) / len(images))
        checksum = zlib.crc32(np.ascontiguousarray(labels))
        del labels
    result = {
        "seconds": min(seconds),
        "median": float(np.median(seconds)),
        "mebibytes": peak_mebibytes(),
        "checksum": checksum,
    }
    print(json.dumps(result | ({"stages": stages(run, images)} if name == "cecseg" else {})))


if __name__ == "__main__":
    main(*sys.argv[1:])
