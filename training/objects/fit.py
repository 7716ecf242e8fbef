"""Fit the objects' network from nothing.

    python -m training.objects.fit CHECKPOINT [--steps N] [--threads N]

It takes about two hours of one core, and then calibrates the confidence and writes the shipped weights.
The same command resumes from CHECKPOINT. Each step draws its windows from its own number, so a resumed fit
sees the same ones.
"""

import argparse
import pickle
import time
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
import torch

from cecseg.modes.objects.detector import WEIGHTS
from cecseg.modes.objects.inputs import INPUTS
from cecseg.modes.objects.learning.trainer import Trainer
from cecseg.modes.objects.network import KERNEL_SHAPES

from ..provenance import current_commit, save_weights
from .calibration import fit_confidence
from .examples import SET_WEIGHTS, augmented, generated, real_pictures, specimen

STEPS = 20_000
BATCH = 10  # windows
REAL_SHARE = 0.45
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.1
WARM_UP = 100  # steps
COOL_DOWN = 0.5  # the share of the steps over which the rate falls to 0
# Scenes are slow to make, so windows come from a sliding pool, which gains one every step.
POOL = 2000  # scenes


def initial_weights(rng):
    """He's initialisation, with the residual branches and the head starting small."""
    weights = {}
    for name, shape in KERNEL_SHAPES.items():
        gain = 0.2 if name.endswith(("b", "0", "head")) else 1.0
        weights[name] = rng.normal(0, gain * np.sqrt(2 / np.prod(shape[:3])), shape).astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(shape[-1], np.float32)
    return weights


def batches(first_step, steps):
    sets = {
        name: [specimen(*pair) for pair in pairs] for name, pairs in real_pictures(held_out=False).items()
    }
    odds = np.array([SET_WEIGHTS.get(name, 1) * len(pool) ** 0.5 for name, pool in sets.items()])
    pools, scene = list(sets.values()), lru_cache(2 * POOL)(generated)
    for step in range(first_step, steps):
        rng, batch = np.random.default_rng([1, step]), []
        for _ in range(BATCH):
            if rng.random() < REAL_SHARE:
                pool = pools[rng.choice(len(pools), p=odds / odds.sum())]
                batch.append(augmented(rng, pool[rng.integers(len(pool))], real=True))
            else:
                seed = int(rng.integers(max(0, step - POOL), step + 100))
                batch.append(augmented(rng, scene(seed), real=False))
        yield step, batch


def fit(checkpoint, steps):
    """The weights after `steps` steps, going on from the checkpoint if there is one."""
    if checkpoint.exists():
        first_step, trainer = pickle.loads(checkpoint.read_bytes())
    else:
        first_step, trainer = 0, Trainer(initial_weights(np.random.default_rng(0)), WEIGHT_DECAY)
    losses, started = [], time.monotonic()
    for step, batch in batches(first_step, steps):
        schedule = min((step + 1) / WARM_UP, 1, (1 - step / steps) / COOL_DOWN)
        losses.append(trainer.step(batch, LEARNING_RATE * schedule))
        if (step + 1) % 100 == 0 or step + 1 == steps:
            print(
                f"step {step + 1}: loss {np.mean(losses[-100:]):.3f}, {time.monotonic() - started:.0f} s",
                flush=True,
            )
            partial = checkpoint.with_suffix(".partial")
            partial.write_bytes(pickle.dumps((step + 1, trainer)))
            partial.replace(checkpoint)
    return trainer.weights


def ship(weights, steps, commit):
    """Write the weights in half precision, with the confidence fitted to just those."""
    halves = {name: array.astype(np.float16) for name, array in weights.items()}
    confidence = fit_confidence({name: array.astype(np.float32) for name, array in halves.items()})
    save_weights(
        WEIGHTS,
        halves | {"confidence": confidence.astype(np.float16)},
        command="python -m training.objects.fit CHECKPOINT",
        inputs=INPUTS,
        data="../shared/fitting without each set's every tenth picture, and generated scenes",
        settings={"steps": steps, "batch": BATCH, "learning_rate": LEARNING_RATE, "real_share": REAL_SHARE},
        commit=commit,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    given = parser.parse_args()
    cv2.setNumThreads(0)
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)
    commit = current_commit()
    ship(fit(given.checkpoint, given.steps), given.steps, commit)


if __name__ == "__main__":
    main()
