"""The `Source` of pictures that do not fit in memory. Its passes are Dask graphs, kept on disk."""

from ..errors import require

require("dask.array", "dask", "segmenting in tiles")
