"""Every tuned number of clicks, boxes and strokes, but for the networks' weights and their cues' scales.

They were chosen by trial, with the photos of `benchmarks.cutouts` in view. A change to those of the graph
needs a refit. Colour differences are in CIELAB, with lightness counting half.
"""

# The block graph
LEVEL_DETAILS = (16, 6, 2.5, 1, 0.4, 0.15)  # the cuts of the hierarchy that the cues look at
CONDUCTANCE_RANGE = 1e5  # factor: conductances stay this near 1, about that of a border kept at detail 1
CONDUCTANCE_POWER = 1.4  # exponent: makes walks between marks keep within the strong borders
FRAME_CONDUCTANCE = 0.3  # from a block on the picture's edge, out of the picture
HOP_CONDUCTANCE = 0.08  # scale of the links between nearby blocks that look alike
HOPS = 4  # such links from each block
ABSORPTION = 1e9  # the conductance that ends walks on a marked block, over that of its links
RESTART = 0.02  # the chance that a short walk ends at each step
ALIKE = 5.0  # colour difference within which blocks look alike
NEAR = 0.06  # share of the picture's side within which blocks are near
LOOKALIKES = 10  # blocks over which a score is averaged
EVEN = 1.0  # colour deviation: an even region's blocks differ by less
MOST_WALKED_FLAT = 30_000  # blocks: walks on more take over a second
MOST_WALKED_VOLUME = 6_000  # blocks: likewise in a volume

# Clicks and boxes
BOXED = 0.6  # share of a block that must lie in a box
FEWEST_BOXED = 50  # blocks: a box that holds fewer gets finer ones
CLEARLY_NEARER = 9.0  # ratio of squared colour distances at which a mark counts for a neighbouring block
ADDING_SCORER_SHARE = 0.25  # of an inside click's log odds, taken from the scorer: the corrector is timid
ADDING_BIAS = 0.5  # log odds added to them
BACKDROP_STEP = 0.2  # in units of ALIKE: blocks of an even backdrop differ by less from their neighbours
BACKDROP_EVEN_SHARE = 0.5  # of the area around a box, which an even backdrop must cover
HOLE_LEAST_SHARE = 0.05  # of the object: smaller areas in the backdrop's colour are highlights or print
MARKED_SMOOTHNESS = 3.0  # nats for each neighbour across a snapped border: marked outlines are often faint
FLOOD_STEP = 0.01  # share of the full range: a pixel of path costs as much as a colour step of this size

# Strokes
MOST_SCORED = 8  # labels: with more, each is a local matter, and a plain random walk decides
BLOCKS_PER_LABEL = 4  # the least that many labels get
LEAST_BLOCK_PIXELS = 4  # smaller blocks are no better than flooding the pixels, and far slower
BACKGROUND_SHARE = 2 / 3  # of the blocks on the picture's edge, which makes a label the background
MANY_LABELS_POWER = 0.5  # exponent of conductances among many labels, which suits the walls of cells
MANY_LABELS_SOLVES = 31  # linear solves that many labels share
MANY_LABELS_BLOCKS = 3  # times the most walked blocks: so many labels are no interactive job
SMALL_MARK = 0.6  # part of an equal share of the picture, under which a mark is small
SHAPED_MARK = 0.75  # share of their blocks that small marks cover if they are shapes, such as nuclei
FILLED_BLOCK = 0.4  # share of a block that a small mark must cover to open its borders
OPEN_QUANTILE = 0.9  # of all conductances, which those borders then have
