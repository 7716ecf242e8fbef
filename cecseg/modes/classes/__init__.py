"""Mode "classes": the materials of a picture, wherever they lie.

`sample` chooses pixels, `recipe` turns them into planes, `study` into blocks, and `training` or
`scribbles` into a `classifier`, whose `prediction` gives the labels.
"""

from .solver import solve

__all__ = ["solve"]
