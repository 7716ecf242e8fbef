"""Refit the scorer of `Segmentation.select` and `guide`, and write its weights. It needs PyTorch.

    python -m training.interactive

The objects are those of ``../shared/cutouts/clicks``, and figures and regions from the BSDS500 truths,
under simulated marks. No picture of ``cutouts/strokes`` is used. Refit after a change to the border weights.
"""

import itertools

import cv2
import numpy as np
import torch
from PIL import Image
from scipy import ndimage

import cecseg
from benchmarks import bsds
from benchmarks.cutouts import SHARED
from benchmarks.simulated_marks import Example
from cecseg.modes.interactive.choosing import rival_strokes
from cecseg.modes.interactive.cues import Marks, mark_cues
from cecseg.modes.interactive.graph import Graph
from cecseg.modes.interactive.scorer import WEIGHTS, fitted_passes, pass_inputs, run_pass

PASSES, HIDDEN, EPOCHS, BATCH = 3, (48, 16), 4, 2048
#: The blocks that are drawn from each case, and the noise on their standardised cues.
ROWS, NOISE = 160, 0.2
#: The best IoU comes from taking blocks at odds somewhat under 1. `select` sees to that itself.
STROKED_OBJECT = 1.3


def prepared(image):
    working = cecseg.segment(image)._solution.cuts[0].frame.working
    return Graph.of(working), working.blocks[0]


def closer(image, truth, rng, cutting):
    """An enlarged crop around the object. If `cutting`, the object may run out of it."""
    places = np.argwhere(truth)
    low, high = places.min(axis=0), places.max(axis=0) + 1
    margins = (
        rng.uniform(-0.25 if cutting else 0.1, 0.8, (2, 2)) * (high - low).max() ** 0.5 * (high - low) ** 0.5
    )
    box = tuple(map(slice, (low - margins[0]).clip(0).astype(int), (high + margins[1]).astype(int)))
    factor = min(np.sqrt(truth.size / truth[box].size), 1.8)
    image = cv2.resize(image[box], None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
    return image, cv2.resize(
        np.uint8(truth[box]), image.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT
    ) > 0


def figure(labels):
    """The largest connected group of regions that hardly touch the frame, if it is large and compact."""
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    areas = np.bincount(labels.ravel())
    pieces, _ = ndimage.label((np.bincount(rim, minlength=len(areas)) < 0.8 * np.sqrt(areas))[labels])
    sizes = np.bincount(pieces.ravel(), minlength=2)[1:]
    mask = pieces == sizes.argmax() + 1
    return mask if 0.03 < mask.mean() < 0.55 else None


def examples(rng):
    """Yield each object, and how many sets of each kind of mark it deserves."""
    reported = {path.stem for path in (SHARED / "cutouts/strokes").glob("*.jpg")}
    for sample in bsds.load("train") + bsds.load("val"):
        if sample.name in reported:
            continue
        whole = prepared(sample.image)
        paths = sorted((SHARED / "cutouts/clicks").glob(f"{sample.name}[.ab]*png"))
        objects = [np.array(Image.open(path).convert("L")) == 255 for path in paths]
        truths = sorted((truth.labels for truth in sample.truths), key=np.max)
        figures = [] if objects else [mask for mask in map(figure, truths[:2]) if mask is not None][:1]
        for truth in objects + figures:
            yield Example(*whole, truth), 2
            for cutting in (False, True) if objects else (rng.random() < 0.3,):
                image, part = closer(sample.image, truth, rng, cutting)
                if 0.01 < part.mean() < 0.75:
                    yield Example(*prepared(image), part), 2 if objects else 1
        # A click may also mean a part, or the sky.
        labels = truths[rng.integers(len(truths))]
        shares = np.bincount(labels.ravel()) / labels.size
        if len(fitting := np.flatnonzero((shares > 0.01) & (shares < 0.6))):
            yield Example(*whole, labels == rng.choice(fitting)), 0


def cases(example, repeats, rng):
    """Yield rival marks with their cues: strokes, boxes, and clicks that correct what the last fit finds."""
    graph = example.graph
    for _ in range(repeats + 1 if repeats else int(rng.random() < 0.3)):
        if len(rivals := rival_strokes(example.strokes(rng))) == 2:
            yield rivals, np.float16([mark_cues(graph, marks) for marks in rivals])
    for boxed in [None, *(example.box(rng) for _ in range(repeats))]:
        marks, care = Marks(*np.zeros((2, len(graph)), bool), boxed), rng.choice([1, 1, 1, 0.5, 0])
        chosen, turns = marks.own.copy(), 1 + 3 * repeats if boxed is None else rng.choice([1] * 6 + [3])
        if boxed is not None and boxed.all():  # That is how outside clicks alone are solved.
            example.click(boxed, marks, rng, 0)
        for turn in range(turns):
            if turn or boxed is None:
                example.click(chosen, marks, rng, care)
            if not (marks.own if boxed is None else boxed).any():
                break
            rivals, cues = [Marks(marks.own.copy(), marks.other.copy(), boxed)], [mark_cues(graph, marks)]
            yield rivals, np.float16(cues)
            if turn < turns - 1 and example.iou(chosen := last_fit(graph, rivals, cues)) > 0.9:
                break


def last_fit(graph, rivals, cues):
    """The object by the stored weights' first pass, or the plain guess if those are for other cues."""
    first = fitted_passes()[0]
    if first[0].shape[1] != len(cues[0]) + 1:
        return cues[0][0] > 0.5
    return run_pass(first, cues, rivals)[0] > 0


def rows(example, rivals, inputs, scores, rng):
    """Yield cues, truths and weights for some unmarked blocks, drawn more often where they are hard."""
    areas, count = example.graph.areas, ROWS // len(rivals)
    for place, (marks, cues) in enumerate(zip(rivals, inputs, strict=True)):
        truth = 1 - example.shares if place else example.shares
        guess = cues[0] if scores is None else 1 / (1 + np.exp(-scores[place]))
        chances = 0.05 + 0.3 * example.shares + np.abs(truth - guess) + guess * (1 - guess)
        chances *= ~marks.own & ~marks.other & (marks.boxed is None or marks.boxed)
        if chances.any():
            chances /= chances.sum()
            drawn = rng.choice(len(areas), count, p=chances)
            weights = areas / np.maximum(chances, 1e-12) / ROWS / (example.shares @ areas + 0.03)
            weights *= 1 + marks.strokes * (STROKED_OBJECT - 1) * example.shares
            yield cues[:, drawn].T, truth[drawn], weights[drawn]


def fit(cues, truths, weights):
    """The layers of a network with the least weighted cross-entropy."""
    mean, deviation = cues[::7].mean(axis=0), cues[::7].std(axis=0) + 1e-3
    cues, truths, weights = map(
        torch.from_numpy, ((cues - mean) / deviation, truths, weights / weights.mean())
    )
    sizes = [len(mean), *HIDDEN, 1]
    layers = [torch.nn.Linear(*pair) for pair in itertools.pairwise(sizes)]
    network = torch.nn.Sequential(*[step for layer in layers for step in (layer, torch.nn.ReLU())][:-1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.15)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, EPOCHS * -(-len(cues) // BATCH))
    noise = NOISE * torch.randn(BATCH, len(mean))
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(cues)).split(BATCH):
            scores = network(cues[batch] + noise[: len(batch)])[:, 0]
            optimiser.zero_grad()
            torch.nn.functional.binary_cross_entropy_with_logits(
                scores, truths[batch], weights[batch]
            ).backward()
            optimiser.step()
            schedule.step()
    matrices = [np.column_stack([layer.weight.data, layer.bias.data]) for layer in layers]
    matrices[0][:, :-1] /= deviation
    matrices[0][:, -1] -= matrices[0][:, :-1] @ mean
    return matrices


def fit_passes(everything, rng):
    """Fit each pass on what the earlier ones find. Holding all inputs at once would take many gigabytes."""
    passes, scores = [], [None] * len(everything)
    for _ in range(PASSES):
        table = []
        for place, (example, rivals, stored) in enumerate(everything):
            cues = stored.astype(np.float32)
            if passes:
                inputs = pass_inputs(example.graph, rivals, cues, scores[place])
                scores[place] = run_pass(passes[-1], inputs, rivals)
            inputs = pass_inputs(example.graph, rivals, cues, scores[place])
            table += rows(example, rivals, inputs, scores[place], rng)
        passes.append(fit(*(np.concatenate(column, dtype=np.float32) for column in zip(*table, strict=True))))
    return passes


def main():
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    everything = [(one, *case) for one, repeats in examples(rng) for case in cases(one, repeats, rng)]
    print(f"{len(everything)} sets of marks", flush=True)
    passes = fit_passes(everything, rng)
    np.savez(
        WEIGHTS, **{f"{i} {j}": layer for i, layers in enumerate(passes) for j, layer in enumerate(layers)}
    )


if __name__ == "__main__":
    main()
