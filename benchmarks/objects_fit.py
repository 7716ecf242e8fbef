"""Refit the scorer of objects, and write its table into the package. It needs PyTorch.

    python -m benchmarks.objects_fit [--folds FOLDER]

The gate sees generated scenes alone. The judge and the review start on those, and go on with varied
copies of the suite's flat pictures among them. With --folds, FOLDER also gets the tables that
`benchmarks.objects` cross-validates with.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from cecseg.modes.objects.candidates import JUDGE, Candidates
from cecseg.modes.objects.context import Usual, context_cues
from cecseg.modes.objects.profiles import INNER_CUES, OUTLINE_CUES
from cecseg.modes.objects.scorer import TABLE, Scorer

from .objects_data import FLAT, cases, folds
from .objects_examples import examples, gate_rows, varied
from .objects_scenes import scene

PICTURES, VOLUMES, COPIES = 900, 100, 6
STYLES = ["stacks", "tissue", "tissue", "tissue"] * 75 + ["blobs", "blobs", "mixed"] * 50
OVERALL, CONTEXT = 25, 33
GATE = {"gate": (OVERALL, 32), "gate.out": (32, 1)}
JUDGING = {
    "outline": (OUTLINE_CUES, 32),
    "outline.2": (32, 32),
    "outline.out": (32, 64),
    "inner": (INNER_CUES, 16),
    "inner.out": (16, 64),
    "judge": (OVERALL, 64),
    "judge.2": (64, 32),
    "judge.out": (32, 2),
}
REVIEW = {"review": (CONTEXT, 48), "review.hidden": (32, 48), "review.2": (48, 24), "review.out": (24, 1)}
BATCH = 512


class Learner(Scorer):
    def _positive(self, values):
        return torch.relu(values)

    def _linear(self, name, inputs):
        return torch.nn.functional.linear(inputs, self.table[name][:-1].T, self.table[name][-1])


def fresh(layers):
    rng = np.random.default_rng(0)
    return {
        name: rng.normal(0, (1 / rows) ** 0.5, (rows + 1, columns)).astype(np.float32)
        for name, (rows, columns) in layers.items()
    }


def worth(overlaps):
    """What is fitted: mostly whether a candidate matches, and a little how well."""
    return (0.8 * ((overlaps - 0.35) / 0.35).clip(0, 1) + 0.2 * ((overlaps - 0.7) / 0.25).clip(0, 1)).astype(
        np.float32
    )


def descend(table, layers, loss, pools, steps, rate):
    """`table` with `layers` fitted. A batch takes as many rows from each pool of (columns, weights)."""
    rng = np.random.default_rng(1)
    learner = Learner({name: torch.tensor(table[name], requires_grad=True) for name in layers})
    optimiser = torch.optim.AdamW(learner.table.values(), rate, weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.1)
    draws = [
        rng.choice(len(weights), (steps, BATCH // len(pools)), p=weights / weights.sum())
        for _, weights in pools
    ]
    for step in range(steps):
        parts = [
            [column.take(rows[step], 0) for column in columns]
            for (columns, _), rows in zip(pools, draws, strict=True)
        ]
        optimiser.zero_grad()
        loss(
            learner, *(torch.from_numpy(np.concatenate(one)).float() for one in zip(*parts, strict=True))
        ).backward()
        optimiser.step()
        schedule.step()
    return table | {name: weights.detach().numpy() for name, weights in learner.table.items()}


def fit_gate(scenes):
    rows = [gate_rows(*one) for one in scenes]
    overall, overlaps = map(np.concatenate, zip(*rows, strict=True))
    pool = (
        [overall, worth(overlaps)],
        np.concatenate([np.full(len(one), (len(one) + 1.0) ** -0.5) for _, one in rows]),
    )
    return descend(
        fresh(GATE), GATE, lambda net, cues, goal: cross_entropy(net.gate(cues), goal), [pool], 8000, 0.02
    )


def weight(example):
    """Of each row. Crowded pictures count more than sparse ones, but not in proportion."""
    return (1 if example.right else 0.5) / (len(example.overlaps) + 200) ** 0.6


def judge_pool(group):
    columns = [
        np.concatenate([getattr(one, name) for one in group])
        for name in ("overall", "outline", "inner", "overlaps")
    ]
    counts = [len(one.overlaps) for one in group]
    columns[3:] = worth(columns[3]), np.repeat([one.filled for one in group], counts)
    return columns, np.repeat([weight(one) for one in group], counts)


def judge_loss(net, overall, outline, inner, goal, filled):
    with torch.autocast("cpu", torch.bfloat16):
        odds = net.judge(overall, outline.swapaxes(0, 1).contiguous(), inner.swapaxes(0, 1).contiguous())[
            0
        ].float()
    return cross_entropy(odds[:, 0], goal) + 0.2 * cross_entropy(odds[:, 1], filled, goal)


def review_pool(group, table):
    rows, weights = [], []
    for one in group:
        cues = [
            column.astype(np.float32, order="C")
            for column in (one.overall, one.outline.swapaxes(0, 1), one.inner.swapaxes(0, 1))
        ]
        odds, hidden = Scorer(table).judge(*cues)
        found = Candidates(
            one.overlaps, one.octaves, odds, hidden, one.centres, one.precisions, one.traits
        ).only(odds[:, 0] > JUDGE)
        # As in `settling`, the finest level gives only small candidates, and none if objects are large.
        usual = Usual.of(found)
        if usual.sureness > 0.6:
            small = usual.radius * np.exp(-usual.deviations[0]) < (10 if one.centres[:, 0].max() == 0 else 6)
            found = found.only((found.octaves > 0) | (small & (found.radii < 10)))
        rows.append((found.odds[:, 0], found.hidden, context_cues(found, Usual.of(found)), worth(found.runs)))
        weights.append(np.full(len(found.odds), weight(one)))
    return [np.concatenate(column) for column in zip(*rows, strict=True)], np.concatenate(weights)


def review_loss(net, odds, hidden, context, goal):
    return cross_entropy(net.review(odds, hidden, context), goal)


def started(table, generated, pool):
    """The judge and the review from generated scenes alone."""
    table = descend(table | fresh(JUDGING), JUDGING, judge_loss, [pool], 24000, 0.01)
    return descend(table | fresh(REVIEW), REVIEW, review_loss, [review_pool(generated, table)], 6000, 0.006)


def finished(table, generated, pool, real):
    """The judge and the review after more steps, in which the `real` examples take part."""
    if not real:
        return table
    table = descend(table, JUDGING, judge_loss, [pool, judge_pool(real)], 1500, 0.003)
    pools = [review_pool(group, table) for group in (generated[::3], real)]
    return descend(table, REVIEW, review_loss, pools, 1500, 0.003)


def scenes(pictures, volumes, styles=()):
    yield from (scene(seed) for seed in range(pictures))
    yield from (scene(seed, flat=False) for seed in range(volumes))
    yield from (scene(seed, style=style) for seed, style in enumerate(styles, pictures))


def generated_examples(scorer):
    # Every third scene is also tried under the wrong sign.
    return [
        one
        for number, made in enumerate(scenes(PICTURES, VOLUMES, STYLES))
        for one in examples(*made, scorer, (1,) if number % 3 else (1, -1))
    ]


def real_examples(scorer):
    return {
        case.name: [
            one
            for copy in range(COPIES)
            for one in examples(*varied(case, [number, copy]), scorer, (1,) if copy % 3 else (1, -1))
        ]
        for number, case in enumerate(cases(FLAT))
    }


def save(path, table):
    np.savez_compressed(path, **{name: weights.astype(np.float16) for name, weights in table.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=Path)
    folder = parser.parse_args().folds
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    table = fit_gate(scenes(200, 20))
    generated, real = generated_examples(Scorer(table)), real_examples(Scorer(table))
    pool = judge_pool(generated)
    table = started(table, generated, pool)
    wanted = {TABLE: set()}
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        wanted |= {folder / f"{name}.npz": held for name, held in folds().items()}
    for path, held in wanted.items():
        save(
            path,
            finished(
                table, generated, pool, [one for name in real if name not in held for one in real[name]]
            ),
        )


if __name__ == "__main__":
    main()
