"""Fit the constants of mode "regions" on BSDS500 train, or measure what each term adds.

    python -m training.regions [SET...] [--scales]   # prints values for regions/constants.py
    python -m training.regions --ablate              # prints the table in docs/benchmarks.md

Every fit starts from zero weights and draws no random numbers. The cue weights come from a logistic
regression: among the regions that the last round's weights give, the merge ratio should predict which
neighbours people keep apart. The ranking is a linear regression on what each of the last merges does to
the scores. With --scales the floors and tau are searched too, one at a time. Scores are taken on whole
blocks, before any border is refined. LOCAL feeds a cue of the other sets, so store a new one first.
"""

import argparse
import functools
import math
from dataclasses import replace

import cv2
import numpy as np
from scipy import optimize, sparse, special

import cecseg
from benchmarks import bsds
from cecseg import Picture
from cecseg.blocks.graph import BlockGraph
from cecseg.core.entropy import group_lengths, make_code
from cecseg.core.moments import Moments
from cecseg.families import FixedScale, Gaussian
from cecseg.modes.regions import constants as shipped
from cecseg.modes.regions import evidence as evidence_module
from cecseg.modes.regions.cues import border_cues
from cecseg.modes.regions.ranking import LastMerges
from cecseg.modes.regions.tree import Tree

#: Each set of constants, with the features that it is fitted for.
SETS = {
    "LOCAL": "auto",
    "AUTO": "auto",
    "LAB": "labxy",
    "RGB": "rgbxy",
    "GREY": "gray",
    "PLAIN_GREY": "gray",
    "DEEP": "deep",
}
#: These take their cues and ranking from another set, and fit only lambda.
DERIVED = ("LAB", "RGB", "PLAIN_GREY")
ROUNDS = 3
FITTED_COUNTS = (12, 25, 60)
STEPS = 2.0 ** np.arange(-2, 2.1, 0.5)
# Covering, PRI and VI as one figure.
BLEND = np.array([1.0, 1.0, -0.15])
# Each row of the ablation adds these terms to the rows above it.
TERMS = {
    "Lab colour; borders by length, dear where even": ("bias",),
    "+ gradient cues": ("sharpness", "chroma", "light_step", "chroma_step"),
    "+ busyness as a feature": ("busyness",),
    "+ histogram cues": ("words", "words_wide"),
    "+ co-occurrence and spreading": ("company", "words_spread"),
    "+ ranking": (),
}
# The last rows replace the Gaussian's cross-entropy by a family and a tau. Under a fixed spherical covariance
# it is the squared error (Ward's criterion), and under a vast one it is the same for every region.
# Every merge would then gain, so a negative tau prices it by the two sizes alone.
REPLACEMENTS = {
    "All, with squared error for CEC's term": [
        (FixedScale(variance), shipped.AUTO.tau) for variance in (4.0, 16.0, 64.0)
    ],
    "All, with sizes alone for CEC's term": [(FixedScale(1e12), -0.5)],
}


class Case:
    """One training picture as blocks: their moments, their cues, and their overlap with each truth."""

    family = Gaussian()

    def __init__(self, sample, features):
        picture = Picture(sample.image, np.ones(sample.image.shape[:2], bool), "YXC", rgb=True)
        working = cecseg.segment(picture, features=features)._solution.cuts[0].frame.working
        evidence, self.outlines = working.evidence, working.tree.outlines
        graph = BlockGraph.of(evidence.planes, working.blocks, working.count, (1, 1, 1))
        self.moments, self.cues = graph.moments, border_cues(evidence, graph)
        self.names, self.largest, self.lengths = evidence.names, evidence.largest_scales(), graph.borders
        self.truths = len(sample.truths)
        ones, blocks = np.ones(working.blocks.size), working.blocks.ravel() - 1
        tables = [sparse.csr_array((ones, (blocks, truth.labels.ravel()))) for truth in sample.truths]
        overlaps = sparse.hstack(tables, format="csc")
        self.overlaps = overlaps[:, overlaps.sum(axis=0) > 0].T.tocsr()

    def scaled(self, constants):
        """The moments of the features that the constants give a scale. The others become constant."""
        scales = [constants.scales.get(name, 0.0) for name in self.names]
        return self.moments.scaled(np.minimum(scales, self.largest))

    def code(self, tau):
        return make_code([self.family], np.ones(self.moments.dims), self.moments.weights.sum(), tau=tau)

    def tree(self, constants):
        borders, code = self.lengths.scaled(constants.weigh(self.cues)), self.code(constants.tau)
        terms = self.scaled(constants), borders, code, constants.price, constants.border
        return Tree(*terms, self.outlines, constants.ranking)

    def table(self, labels):
        """The pixels that each region of every truth shares with each of our regions."""
        return self.overlaps @ np.eye(labels.max() + 1)[labels]

    def scores(self, constants):
        """Covering, PRI and VI at each of `STEPS` times lambda."""
        hierarchy, rows = self.tree(constants).hierarchy, []
        for step in STEPS:
            shared = self.table(hierarchy.cut(hierarchy.merges_below(constants.border * step)))
            shared /= self.moments.weights.sum()
            ours, theirs = shared.sum(axis=0) / self.truths, shared.sum(axis=1)
            covering = theirs @ (shared / (ours + theirs[:, None] - shared)).max(axis=1)
            rand = 1 - ours @ ours - (theirs @ theirs - 2 * np.square(shared).sum()) / self.truths
            nats = (2 * special.entr(shared).sum() - special.entr(theirs).sum()) / self.truths
            rows.append((covering / self.truths, rand, (nats - special.entr(ours).sum()) / np.log(2)))
        return rows

    def gains(self, hierarchy):
        """What each merge adds to the blend. PRI and VI are sums over our regions; covering nearly is."""
        shared = list(self.overlaps.T.toarray() / self.moments.weights.sum())
        for first, second in hierarchy.children:
            shared.append(shared[first] + shared[second])
        theirs, shared = shared[-1], np.array(shared)
        ours = shared.sum(axis=1) / self.truths
        # The cube leaves a truth's region to its best match.
        covering = (shared / (ours[:, None] + theirs - shared)) ** 3 @ theirs / self.truths
        rand = 2 * np.square(shared).sum(axis=1) / self.truths - ours**2
        nats = 2 * special.entr(shared).sum(axis=1) / self.truths - special.entr(ours)
        worth = BLEND @ [covering, rand, nats / np.log(2)]
        return worth[hierarchy.leaves :] - worth[hierarchy.children].sum(axis=1)


def curves(cases, constants):
    rows = np.array([case.scores(constants) for case in cases])
    covering = np.average(rows[..., 0], axis=0, weights=[case.truths for case in cases])
    return np.column_stack([covering, rows[..., 1:].mean(axis=0)])


def with_best_lambda(cases, constants):
    """The constants with the lambda around which the blend is best, that blend, and the curves."""
    for _ in range(8):
        scores = curves(cases, constants)
        blend = np.convolve(scores @ BLEND, np.ones(3) / 3, "valid")
        best = int(blend.argmax())
        constants = replace(constants, border=float(constants.border * STEPS[best + 1]))
        if 0 < best < len(blend) - 1:
            break
    return constants, blend[best], scores


def examples(cases, constants):
    """Pairs of neighbouring regions: their block borders' cues, and how often people part them."""
    parts, offset = [], 0
    for case in cases:
        hierarchy, moments, code = case.tree(constants).hierarchy, case.scaled(constants), case.code(0.0)
        cues = np.column_stack([case.cues[name] for name in constants.cues]).astype(np.float32)
        for count in FITTED_COUNTS:
            labels = hierarchy.cut(len(moments) - count)
            ends = np.sort(labels[case.lengths.pairs], axis=1)
            apart = ends[:, 0] != ends[:, 1]
            keys, pair = np.unique(ends[apart] @ [count, 1], return_inverse=True)
            first, second = np.divmod(keys, count)
            groups = moments.pooled(labels)
            both = Moments(groups.rows[np.concatenate([first, second])], groups.dims)
            alone, lengths = group_lengths(groups, code), case.lengths.weights[apart]
            rises = (
                group_lengths(both.pooled(np.tile(np.arange(len(keys)), 2)), code)
                - alone[first]
                - alone[second]
            )
            shares = case.table(labels) / groups.weights
            parted = 1 - np.sqrt(shares[:, first] * shares[:, second]).sum(axis=0) / case.truths
            smaller = np.minimum(groups.weights[first], groups.weights[second])
            importance = np.sqrt(smaller * np.bincount(pair, lengths)) / count**0.3
            parts.append(
                (cues[apart], lengths, pair + offset, np.log(np.maximum(rises, 1)), parted, importance)
            )
            offset += len(keys)
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def fit_cues(cases, constants):
    cues, lengths, pair, rises, parted, importance = examples(cases, constants)
    importance *= 100 / importance.sum()
    whiten = np.linalg.inv(np.linalg.cholesky(cues[::10].T.astype(float) @ cues[::10] / len(cues[::10]))).T
    cues, rises = cues @ whiten.astype(np.float32), rises - rises.mean()

    def loss(values):
        rise_slope, border_slope, intercept = values[:3]
        weights = lengths * np.exp(np.clip(-(cues @ values[3:].astype(np.float32)), -30, 30))
        savings = np.bincount(pair, weights) + constants.price
        logits = intercept + rise_slope * rises - border_slope * np.log(savings)
        errors = importance * (special.expit(logits) - parted)
        by_cue = ((border_slope * errors / savings)[pair] * weights).astype(np.float32) @ cues
        gradient = [errors @ rises, -errors @ np.log(savings), errors.sum(), *by_cue]
        return importance @ (np.logaddexp(0, logits) - parted * logits), np.array(gradient)

    start = np.append([0.7, 0.6, 2.0], np.linalg.solve(whiten, list(constants.cues.values())))
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 80})
    weights = (whiten @ best.x[3:]).round(2).tolist()
    return replace(constants, cues=dict(zip(constants.cues, weights, strict=True)))


def fit_ranking(cases, constants):
    """Predict each merge's gain for its area, in the units in which its height alone predicts it."""
    rows, gains = [], []
    for case in cases:
        tree = case.tree(replace(constants, ranking={}))
        last = LastMerges(tree.hierarchy, tree, tree.outlines)
        rows.append(last.cues())
        gains.append(case.gains(last.hierarchy({}))[-len(rows[-1]["bias"]) :])
    cues = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    shares = np.exp(cues["share"])
    targets, roots = np.tanh(np.concatenate(gains) / shares), shares**0.35

    def fitted(names):
        design = np.column_stack([cues[name] * roots for name in names])
        return dict(zip(names, np.linalg.lstsq(design, targets * roots)[0], strict=True))

    alone, weights = fitted(["bias", "height"]), fitted(list(cues))
    ranking = {name: (weight - alone.get(name, 0)) / alone["height"] for name, weight in weights.items()}
    return replace(constants, ranking={name: round(float(weight), 2) for name, weight in ranking.items()})


def search(cases, constants):
    """Scale each constant up or down while that clearly gains."""
    constants, best, _ = with_best_lambda(cases, constants)
    # Position must stay near its floor, or even areas are cut into tiles.
    for name in [*sorted(set(cases[0].names) - {"position"}), "tau"]:
        for factor in (1.6, 1 / 1.6):
            start = best
            while True:
                if name == "tau":
                    trial = replace(constants, tau=round(constants.tau * factor, 3))
                else:
                    trial = replace(
                        constants,
                        scales={**constants.scales, name: round(constants.scales[name] * factor, 3)},
                    )
                trial, blend, _ = with_best_lambda(cases, trial)
                if blend < best + 0.0015:
                    break
                constants, best = trial, blend
            if best > start:
                break
    return constants


def print_row(title, folds):
    """Print the best level of the mean of some `curves`."""
    scores = np.mean(folds, axis=0)
    covering, pri, vi = scores[(scores @ BLEND).argmax()]
    print(f"| {title} | {covering:.3f} | {pri:.3f} | {vi:.2f} |", flush=True)


def refitted(cases, constants):
    return with_best_lambda(cases, fit_cues(cases, fit_cues(cases, constants)))[0]


def ablate(cases):
    """Add the terms one by one, with two-fold cross-validation."""
    print("| Terms | Covering | PRI | VI |\n|---|---|---|---|")
    colour = {name: scale for name, scale in shipped.AUTO.scales.items() if name != "busyness"}
    fitted = [replace(shipped.AUTO, scales=colour, cues={}, ranking={}, border=1000.0)] * 2
    for title, added in TERMS.items():
        for fold, start in enumerate(fitted):
            if added == ("busyness",):
                start = replace(start, scales=shipped.AUTO.scales)
            else:
                start = replace(start, cues=start.cues | dict.fromkeys(added, 0.0))
            fitted[fold] = (refitted if added else fit_ranking)(cases[fold::2], start)
        print_row(title, [curves(cases[1 - fold :: 2], fitted[fold]) for fold in range(2)])


def replace_cross_entropy(cases):
    """Fit everything again under other group terms. Each fold takes the family that suits its own half."""
    for title, replacements in REPLACEMENTS.items():
        folds = []
        for fold in range(2):
            known, trials = cases[fold::2], []
            for family, tau in replacements:
                Case.family = family
                start = replace(shipped.AUTO, ranking={}, tau=tau)
                trials.append((*with_best_lambda(known, start)[:2], family))
            start, _, Case.family = max(trials, key=lambda trial: trial[1])
            folds.append(curves(cases[1 - fold :: 2], fit_ranking(known, refitted(known, start))))
        print_row(title, folds)
    Case.family = Gaussian()


def fit(name, cases, *, scales=False):
    """The set of constants of this name. Only its settings are taken from the stored one."""
    stored = getattr(shipped, name)
    if name in DERIVED:
        constants = replace(stored, border=shipped.AUTO.border)
        return with_best_lambda(cases, search(cases, constants) if scales else constants)[0]
    settings = shipped.AUTO if name == "LOCAL" else stored
    constants = replace(settings, cues=dict.fromkeys(stored.cues, 0.0), ranking={})
    for _ in range(ROUNDS):
        constants = fit_cues(cases, constants)
    if name == "LOCAL":
        return replace(stored, cues=constants.cues)
    constants = with_best_lambda(cases, search(cases, constants) if scales else constants)[0]
    # Photos hardly tell lambda from the bias. Lambda stays, since it decides which small objects do.
    bias = round(constants.cues["bias"] - math.log(constants.border / stored.border), 2)
    return fit_ranking(cases, replace(constants, border=stored.border, cues=constants.cues | {"bias": bias}))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)}; by default all")
    parser.add_argument("--scales", action="store_true")
    parser.add_argument("--ablate", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(SETS):
        parser.error(f"unknown sets {sorted(unknown)}")
    cv2.setNumThreads(1)
    evidence_module.TEXTURED_SHARE = -1  # Every grey photo is a case for GREY, however plain.

    @functools.lru_cache(maxsize=1)
    def cases_of(features):
        return [Case(sample, features) for sample in bsds.load("train")]

    if arguments.ablate:
        ablate(cases_of("auto"))
        replace_cross_entropy(cases_of("auto"))
        return
    for name in arguments.sets or SETS:
        cases = cases_of(SETS[name])
        constants = fit(name, cases, scales=arguments.scales)
        print(f"{name} = {constants}")
        if name != "LOCAL":
            print("Times lambda, covering, PRI and VI on train:")
            print(np.column_stack([STEPS, curves(cases, constants)]).round(3), flush=True)


if __name__ == "__main__":
    main()
