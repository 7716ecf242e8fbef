"""The tuned numbers of objects. A working pixel is one of the rescaled picture that the network sees.

They were chosen by hand, on the pictures that `training.objects.examples` holds out and on generated scenes,
with the suite's scores in view.
"""

# Grouping
RELIEF_SIGMA = 0.7  # working pixels: smoothing before the watershed that makes the blocks
VOTE_NOISE = 0.2  # radii: the least deviation of an object's votes, which is CEC's floor
FACE_PRICE = 0.4  # nats for each face and working pixel of radius, for a border where the network sees none
CLOSED_BORDER = 0.6  # mean probability of an outline, from which on two blocks are no neighbours
LEAST_RADIUS = 1.2  # pixels: anything smaller is a hot pixel

# Choosing among candidates
THRESHOLD = -0.7  # logit of the confidence that an object needs at detail 1
DETAIL_SLOPE = 1.5  # logits by which the threshold falls when detail grows by a factor of e
SIZE_TOLERANCE = 2.0  # factor of radius within which an object is as likely as the typical one
SIZE_PENALTY = 1.2  # logits for each factor of e beyond that
HINT_PENALTY = 12.0  # the same, when the user has given the diameter
OTHER_SCALE_PENALTY = 0.4  # logits for a candidate from another scale than the typical object's
FIELD_SHARE = 0.2  # of the picture: a larger candidate may be the field of view, a vignette or a dish
FIELD_PENALTY = 3.0  # logits for that
VISIBLE_RADIUS = 3.0  # pixels: a larger candidate that shows only when magnified is magnified noise
COUNT_POWER = 0.7  # rival candidates count by their mean gain times this power of their number
DOUBTFUL_F1 = 0.7  # a result whose expected F1 is lower gets a warning

# Outlines
SHARP_EDGE = 2.0  # contrast over the sum of both sides' deviations, from which an outline is at half height
LEAST_BAND = 2  # pixels by which an outline may move, or one working pixel if that is more
FULL_COVER = 0.94  # share of the picture: objects that cover more form a mosaic, and their gaps are closed

# The typical size
BEST_RADII = (8.0, 24.0)  # working pixels: the objects that speak for their scale
MAGNIFIED_RADIUS = 6.0  # pixels: only smaller objects are worth a search at twice the size
LARGEST_SHARE = 0.1  # the weight of a scale's largest object, so that one dish does not outvote its colonies
REDUCED_RADIUS = 15.0  # working pixels that large objects of a known size keep, for their outlines' sake
VOLUME_RADIUS = 6.5  # working pixels: less than in a picture, since time grows with its cube
LEAST_FINAL_SCALE = 0.25  # the search never ends at a coarser one, which costs next to nothing
SURE = 0.85  # mean confidence at which a scale ends the search, if it shows no sign of smaller objects
SMALL_SHARE = 0.5  # expected objects under the best radii, for each within them, that are such a sign
CLEARLY_DIFFERENT = 3.0  # factor of evidence by which a picture must prefer its own size to a shared one
LEAST_EVIDENCE = 0.08  # share of the best scale's evidence that a finer one needs to be searched in tiles

# Spots
SPOT_SIGMAS = (1.0, 1.4, 2.0, 2.8)  # pixels: the widths that are tried
SPOT_SIGNAL = 5.0  # noise deviations that a spot's curvature needs at detail 1
SPOT_NOISE_WINDOW = 5.0  # widths of a spot: the neighbourhood whose noise counts

# Teaching
TAUGHT_VOTE_NOISE = 0.13  # radii: CEC's floor for a taught network, whose votes are more exact
TEACHING_STEPS = 400
TEACHING_BATCH = 8  # windows
TEACHING_RATE = 1e-3
TEACHING_SIZE_SPREAD = 0.2  # deviation of the logarithm of a window's scale
