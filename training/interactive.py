"""Fit the networks of `Segmentation.select` and `guide` from nothing, and write them. It needs PyTorch.

    python -m training.interactive [scorer] [corrector]

The scorer's objects are those of ``../shared/cutouts/clicks``, and figures and regions from the BSDS500 train
and val truths, under simulated marks. The corrector's are those of ``clicks`` alone, and it builds on the
stored scorer. No picture of ``cutouts/strokes`` is used. Refit after a change to the border weights.
"""

import argparse
import itertools

import cv2
import numpy as np
import torch
from PIL import Image
from scipy import ndimage
from scipy.special import expit

import cecseg
from benchmarks import bsds
from benchmarks.cutouts import SHARED
from benchmarks.simulated_marks import Example
from cecseg.modes.interactive.choosing import rival_strokes
from cecseg.modes.interactive.clicks import changed, likeliest
from cecseg.modes.interactive.corrections import Correction
from cecseg.modes.interactive.cues import Marks, mark_cues
from cecseg.modes.interactive.graph import SteeringGraph
from cecseg.modes.interactive.networks import CORRECTOR, SCORER, forward
from cecseg.modes.interactive.scorer import pass_inputs, run_pass, score
from training.provenance import save_weights

SEED = 0
EPOCHS = 4
BATCH = 2048
ROWS = 160  # blocks that are drawn from each set of marks
NOISE = 0.2  # deviation of the noise on their standardised cues
STROKED_OBJECT = 1.3  # weight: the best IoU takes blocks at odds under 1, which only `select` does itself
GUIDE_SHARE = 3  # one example in this many fits the network whose mistakes the simulated clicks correct
CORRECTIONS = 9  # clicks after the first mark
CORRECTOR_EPOCHS = 10
MARKED_OBJECTS = "cutouts/clicks (McGuinness and O'Connor, 2010), without the pictures of cutouts/strokes"


def prepared(image):
    working = cecseg.segment(image)._solution.cuts[0].frame.working
    return SteeringGraph.of(working), working.blocks[0]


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


def photos():
    """Yield each photo that is not reported on, and the masks of its marked objects."""
    reported = {path.stem for path in (SHARED / "cutouts/strokes").glob("*.jpg")}
    for sample in bsds.load("train") + bsds.load("val"):
        if sample.name not in reported:
            paths = sorted((SHARED / "cutouts/clicks").glob(f"{sample.name}[.ab]*png"))
            yield sample, [np.array(Image.open(path).convert("L")) == 255 for path in paths]


def examples(rng):
    """Yield each object, and how many sets of each kind of mark it deserves."""
    for sample, objects in photos():
        whole = prepared(sample.image)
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


def cases(example, repeats, guide, rng):
    """Yield rival marks with their cues: strokes, boxes, and clicks that correct the `guide` network."""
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
            if turn < turns - 1 and example.iou(chosen := guess(guide, rivals, cues)) > 0.9:
                break


def guess(guide, rivals, cues):
    """The object by a first pass, or without one by the plain guess."""
    return cues[0][0] > 0.5 if guide is None else run_pass(guide, cues, rivals)[0] > 0


def rows(example, rivals, inputs, scores, rng):
    """Yield cues, truths and weights for some unmarked blocks, drawn more often where they are hard."""
    areas, count = example.graph.areas, ROWS // len(rivals)
    for place, (marks, cues) in enumerate(zip(rivals, inputs, strict=True)):
        truth = 1 - example.shares if place else example.shares
        found = cues[0] if scores is None else expit(scores[place])
        chances = 0.05 + 0.3 * example.shares + np.abs(truth - found) + found * (1 - found)
        chances *= ~marks.own & ~marks.other & (marks.boxed is None or marks.boxed)
        if chances.any():
            chances /= chances.sum()
            drawn = rng.choice(len(areas), count, p=chances)
            weights = areas / np.maximum(chances, 1e-12) / ROWS / (example.shares @ areas + 0.03)
            if marks.strokes:
                weights *= 1 + (STROKED_OBJECT - 1) * example.shares
            yield cues[:, drawn].T, truth[drawn], weights[drawn]


def fit(table, hidden, epochs):
    """The layers of a network with the least weighted cross-entropy on some `rows`."""
    cues, truths, weights = (np.concatenate(column, dtype=np.float32) for column in zip(*table, strict=True))
    mean, deviation = cues[::7].mean(axis=0), cues[::7].std(axis=0) + 1e-3
    cues, truths, weights = map(
        torch.from_numpy, ((cues - mean) / deviation, truths, weights / weights.mean())
    )
    sizes = [len(mean), *hidden, 1]
    layers = [torch.nn.Linear(*pair) for pair in itertools.pairwise(sizes)]
    network = torch.nn.Sequential(*[step for layer in layers for step in (layer, torch.nn.ReLU())][:-1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.15)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, epochs * -(-len(cues) // BATCH))
    noise = NOISE * torch.randn(BATCH, len(mean))
    for _ in range(epochs):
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


def fit_passes(everything, count, rng):
    """Fit each pass on what the earlier ones find. Holding all inputs at once would take many gigabytes."""
    passes, scores = [], [None] * len(everything)
    for _ in range(count):
        table = []
        for place, (example, rivals, stored) in enumerate(everything):
            cues = stored.astype(np.float32)
            if passes:
                inputs = pass_inputs(example.graph, rivals, cues, scores[place])
                scores[place] = run_pass(passes[-1], inputs, rivals)
            inputs = pass_inputs(example.graph, rivals, cues, scores[place])
            table += rows(example, rivals, inputs, scores[place], rng)
        passes.append(fit(table, SCORER.hidden, EPOCHS))
    return passes


def fit_scorer(rng):
    """Clicks should correct a scorer's own mistakes, so a first fit is made only to simulate them."""
    objects = list(examples(rng))

    def marked(some, guide):
        return [(one, *case) for one, repeats in some for case in cases(one, repeats, guide, rng)]

    (guide,) = fit_passes(marked(objects[::GUIDE_SHARE], None), 1, rng)
    return fit_passes(marked(objects, guide), len(SCORER.widths), rng)


def corrections(example, rng):
    """Yield the corrections of one simulated user, each with the share of each block that should change."""
    graph, care = example.graph, rng.choice([1, 1, 1, 0.8, 0.3])
    boxed = example.box(rng) if rng.random() < 0.25 else None
    marks = Marks(*np.zeros((2, len(graph)), bool), boxed)
    if boxed is None:
        example.click(marks.own, marks, rng, care)
    if not (marks.own if boxed is None else boxed).any():
        return
    chosen = likeliest(graph, marks, score(graph, [marks])[0])
    for _ in range(CORRECTIONS):
        click = Marks(*np.zeros((2, len(graph)), bool))
        example.click(chosen, click, rng, care)
        block, wrong = int((click.own | click.other).argmax()), np.abs(chosen - example.shares)
        if wrong[block] <= 0.5:
            return
        marks = marks.clicked(block, inside=not chosen[block])
        correction = Correction(graph, chosen, block, marks, score(graph, [marks])[0])
        fault = correction.piece(wrong > 0.5)
        yield correction, wrong * (fault | (graph.neighbours @ fault > 0))
        # The fitted corrector will overshoot less than the scorer. Some of the truth stands in for it.
        chosen = chosen ^ changed(correction, correction.prior + rng.uniform(0, 3) * (2 * wrong - 1))


def fit_corrector(rng):
    everything = []
    for sample, objects in photos():
        for truth in objects:
            whole = Example(*prepared(sample.image), truth)
            image, part = closer(sample.image, truth, rng, cutting=rng.random() < 0.3)
            close = [Example(*prepared(image), part)] if 0.01 < part.mean() < 0.75 else []
            for example in [whole, whole, *close]:
                for correction, target in corrections(example, rng):
                    everything.append((correction, target, np.float16(correction.click_cues())))
    networks, odds = [], [correction.prior for correction, _, _ in everything]
    inputs = [None] * len(everything)
    for _ in CORRECTOR.widths:
        table = []
        for place, (correction, target, fixed) in enumerate(everything):
            if networks:
                odds[place] = forward(networks[-1], np.vstack([fixed, inputs[place]], dtype=np.float32))
            inputs[place] = np.float16(correction.piece_cues(odds[place]))
            chances = (
                0.01 + target + expit(odds[place]) + correction.piece(odds[place] > -2)
            ) * correction.free
            if chances.any():
                chances /= chances.sum()
                drawn, areas = rng.choice(len(chances), ROWS, p=chances), correction.graph.areas
                # Small corrections must count too, but less than large ones.
                weights = areas[drawn] / chances[drawn] / np.sqrt(target @ areas + 0.001)
                table.append((np.vstack([fixed, inputs[place]])[:, drawn].T, target[drawn], weights))
        networks.append(fit(table, CORRECTOR.hidden, CORRECTOR_EPOCHS))
    return networks


def main():
    parts = {
        "scorer": (SCORER, fit_scorer, [MARKED_OBJECTS, "the photos and truths of BSDS500 train and val"]),
        "corrector": (CORRECTOR, fit_corrector, [MARKED_OBJECTS, "their photos in BSDS500 train and val"]),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}")
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    settings = {
        name: value for name, value in globals().items() if name.isupper() and type(value) in (int, float)
    }
    for name in [name for name in parts if name in names]:
        cascade, fit_networks, data = parts[name]
        torch.manual_seed(SEED)
        layers = itertools.chain.from_iterable(fit_networks(np.random.default_rng(SEED)))
        save_weights(
            cascade.path,
            dict(zip(cascade.shapes(), layers, strict=True)),
            command=f"python -m training.interactive {name}",
            inputs=cascade.inputs,
            data=data,
            settings=settings,
        )


if __name__ == "__main__":
    main()
