"""A guard on the default mode. The whole measurement is ``python -m benchmarks.accuracy``."""

import numpy as np

import cecseg


def test_the_default_keeps_its_scores_on_photos(shared):
    photos = sorted(shared.glob("bsds500/**/val/*.jpg"))[::8]
    truths = {path.stem: path for path in shared.glob("bsds500/**/val/*.mat")}
    scores = [cecseg.metrics.evaluate(cecseg.segment(path), truths[path.stem]) for path in photos]
    covering, pri, vi = (np.mean([one[name] for one in scores]) for name in ("covering", "pri", "vi"))
    # On these 13 photos a harmless change moves the covering by about 0.01, and a lost cue by more.
    assert covering > 0.595
    assert pri > 0.76
    assert vi < 1.63
