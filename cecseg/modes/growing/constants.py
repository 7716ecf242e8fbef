"""The numbers of growing. A radius is the median nucleus's, and noise is that of the smoothed stain."""

LEAST_BLUR = 1.0  # pixels; the sigma that the stain is smoothed with at least
BLUR = 0.08  # radii; the same for large nuclei
MOST_BLUR = 0.4  # radii; dim stains are smoothed more, up to this
WANTED_CONTRAST = 8.0  # noise; smoothing stops once the dimmer cells stand this far above the background
OPTICAL_BLUR = 1.0  # pixels; the sigma that a picture is taken to have already
RING_WIDTH = 0.4  # radii; a cell's level is read in a ring this wide around its nucleus
FAR_SHARE = 0.2  # of the pixels; those farthest from any nucleus show the background, if there is one
LEAST_NOISE = 0.002  # of the stain's range; what a picture without noise is given
SIGNIFICANT = 3.0  # noise; smaller differences count as none
HAZE = 0.15  # of a cell's contrast; fainter light around it is no part of it
EDGE_COST = 12.0  # radii; what a path pays to cross a step in brightness by a factor of e
TEXTURE = 1.5  # times the median slope in the rings; gentler slopes are no edges
MEMBRANE_CONTRAST = 0.25  # of the cytoplasm's own contrast; the least height of a membrane above it
MEMBRANE_COST = 8.0  # cell radii; what a path pays to cross a membrane
MEMBRANE_REACH = 4.0  # cell radii; what costs more to reach from any nucleus is background
WORTH_SMOOTHING = 1.2  # the stain is smoothed again if dim cells need this many times the sigma
DARK_SHARE = 0.75  # of the far pixels; if so many are brighter than their nearest cell, the cells are dark
CLIPPING_ROUNDS = 12  # fits, each without the pixels above the one before
SINKING_ROUNDS = 4  # the first of them, which clip at the fit itself
LEAST_OPEN = 0.002  # of the pixels; so many must lie deep in the background, not in a dark junction
LEAST_IN_SHEET = 3  # nuclei; fewer always lie on a background
MOST_DARKER = 0.04  # of the pixels; no more lie clearly below a true background
CURVED_GAIN = 1.2  # a curved surface must hold this many times the pixels of a flat one to be preferred
OFF_RIDGE = 0.01  # a squared height of a ridge, of at most 1, that counts as none
FARTHEST_SHARE = 0.005  # of the pixels; those farthest from the nuclei seed a basin for the background
MOST_CORRELATION = 1.5  # smoothing leaves at most this many times more of real noise than of white noise
