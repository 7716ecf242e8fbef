"""Image segmentation by Cross-Entropy Clustering. The public names are listed in ``__init__.pyi``."""

import lazy_loader

# `compare` names a function and a subpackage. Python binds a subpackage's name only when it first loads it.
from . import compare

del compare

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
