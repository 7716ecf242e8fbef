"""Mode "classes": the materials of a picture, wherever they lie.

`search` finds them in a sample, by the least `energy`, and `learner` learns them from strokes. Either
gives a `classifier`, whose `prediction` is the labels. `constants` has the tuned numbers.
"""

from .solver import solve

__all__ = ["solve"]
