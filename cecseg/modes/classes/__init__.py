"""Mode "classes": the materials of a picture, wherever they lie.

`search` finds them in a sample, as flat phases or as `shaded` classes, by the least `energy`; `learner`
learns them from strokes. Either gives a `classifier`, whose `prediction` is the labels, which `sieve` may
free of small pieces. `constants` has the tuned numbers.
"""

from .solver import solve

__all__ = ["solve"]
