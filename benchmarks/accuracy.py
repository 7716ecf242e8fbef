"""Print the BSDS500 table of mode "regions", or how stable its regions are.

python -m benchmarks.accuracy [--split val] [--rows auto,rgbxy,texture,deep,plain,gray,grey-files]
python -m benchmarks.accuracy --stability
"""

import argparse

import cv2
import numpy as np

import cecseg
from benchmarks import bsds
from cecseg.scores.overlap import Overlap
from cecseg.scores.pooling import MEASURES, Results

DETAILS = 2.0 ** np.arange(-2, 4.1, 0.5)


def _line(title, scores):
    cells = [f"{scores[name]:.{2 if name == 'vi' else 3}f}" for name in MEASURES]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def table(samples, rows, details):
    print("| Options | Covering | PRI | VI | Boundary F |\n|---|---|---|---|---|")
    for row in rows:
        if row == "plain":
            labels = (
                cecseg.segment(sample.image, mode="plain", features="rgbxy").labels for sample in samples
            )
            scores = [[sample.score(one)] for sample, one in zip(samples, labels, strict=True)]
            _line("`plain`, `rgbxy`", Results(np.array(scores)).at(0))
            continue
        scores, single = [], 0
        for sample in samples:
            if row == "grey-files":
                segmentation = cecseg.segment(cv2.cvtColor(sample.image, cv2.COLOR_RGB2GRAY))
            else:
                segmentation = cecseg.segment(sample.image, features=row)
            scores.append([sample.score(segmentation.cut(detail=detail).labels) for detail in details])
            single += segmentation.count == 1
        results = Results(np.array(scores))
        _line(f"`{row}`, default detail; {single} in one region", results.at(list(details).index(1)))
        if len(details) > 1:
            _line(f"`{row}`, ODS", results.ods())
            _line(f"`{row}`, OIS", results.ois())


def stability(samples):
    """How well the regions of a changed copy cover a photo's own, and how many of those are tiny."""
    rng = np.random.default_rng(0)
    scores, areas = [], []
    for sample in samples:
        image = sample.image
        labels = cecseg.segment(image).labels
        enlarged = cv2.resize(image, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
        noisy = np.rint(image + rng.normal(0, 1, image.shape)).clip(0, 255).astype(np.uint8)
        pairs = {
            "Two columns cropped on the left": (cecseg.segment(image[:, 2:]).labels, labels[:, 2:]),
            "Enlarged 4 times (bicubic)": (cecseg.segment(enlarged).labels[2::4, 2::4], labels),
            "Noise of one grey level": (cecseg.segment(noisy).labels, labels),
        }
        scores.append([Overlap.between(one.ravel(), own.ravel()).covering() for one, own in pairs.values()])
        areas.extend(np.bincount(labels.ravel())[1:])
    for change, covering in zip(pairs, np.mean(scores, axis=0), strict=True):
        print(f"{change}: covering {covering:.3f}")
    print(f"Regions under 100 pixels: {np.mean(np.array(areas) < 100):.1%} of {len(areas)}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--split", default="val", choices=["train", "val"])
    parser.add_argument("--rows", default="auto,rgbxy,plain", help="feature names, plain and grey-files")
    parser.add_argument("--pictures", type=int, help="use only this many")
    parser.add_argument("--default-only", action="store_true", help="score only the default detail")
    parser.add_argument("--stability", action="store_true")
    arguments = parser.parse_args()
    samples = bsds.load(arguments.split, arguments.pictures)
    if arguments.stability:
        stability(samples)
    else:
        table(samples, arguments.rows.split(","), [1.0] if arguments.default_only else DETAILS)


if __name__ == "__main__":
    main()
