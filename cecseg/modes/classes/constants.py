"""The tuned numbers of mode "classes". ``python -m training.classes --write`` refits them from nothing.

Data: the shaded, texture and stroke numbers were chosen on the class sets of the suite (texture on
steel_uhcs and texture_outex only), and the flat ones on the generated phases of seeds 0 to 119.
Settings: a search along one number at a time, for the adjusted Rand index less the error of the shares,
the right count and accuracy of flat phases, and the IoU of strokes. The shaded ones were then set by hand
among near equals, for shares no worse than multi-Otsu's, so a refit gives other digits.
"""

# Shaded classes. A floor is a variance that is added to every class's, so that closer values make no classes.
FLOOR = 0.28  # its root, in deviations of the widest plane...
NOISE_FLOOR = 3.1  # ...and the root of a further part, in units of the noise's variance over that deviation
FLOOR_POWER = 0.8  # a narrower plane's floor is smaller by the ratio of the deviations to this power
LABEL_WEIGHT = 0.3  # the weight of -ln p in the energy; less than 1 lets one peak hold two classes
PRIOR_WEIGHT = 1.55  # times that weight, when pixels are labelled
FACE_PRICE = 0.2  # nats for each face of a border
CLASS_PRICE = 0.13  # nats for each pixel and class
OWN_COVARIANCE = 0.5  # the share of a class's own covariance in the one that labels; the rest is pooled
COUPLING = 3.0  # nats that a pixel gains from a neighbourhood that is wholly of its class
ROUNDS = (2, 1)  # of mean field, in stages
BLUR = 3.0  # pixels: the sigma that removes noise as strong as the picture's deviation
UNMIXING_BLUR = 3.5  # the same before unmixing, which amplifies what is left of the noise
DENOISING = 0.35  # the widest sigma before unmixing, as a share of the blur's reach
UNMIXING_GAIN = 2.2  # the factor by which blurred borders become steeper

# Texture, whose cells are smooth already. The units are as above.
TEXTURE_FLOOR = 0.22
TEXTURE_LABEL_WEIGHT = 0.75
TEXTURE_FACE_PRICE = 30.0
TEXTURE_CLASS_PRICE = 0.015
TEXTURE_OWN_COVARIANCE = 0.3  # less, or the class that took the mixed cells keeps all the border
TEXTURE_COUPLING = 4.0

# Flat phases.
FLAT_FLOOR = 0.4  # its root, in deviations of the noise
FLAT_LABEL_WEIGHT = 0.025
FLAT_FACE_PRICE = 0.7
FLAT_CLASS_PRICE = 0.0005
FLAT_BLUR_PRICE = 3.5  # nats for each pixel of a class that blurred borders and necks could have made
FLAT_COUPLING = 11.0
FLAT_ROUNDS = (5, 3, 3)
UNEXPLAINED = 0.25  # a picture is made of flat phases if they leave at most this share of it unexplained

# Strokes.
VALUE_FLOOR = 0.05  # a share of each plane's variance, for values alone...
FILTER_FLOOR = 0.1  # ...and for filters
STROKE_OWN_COVARIANCE = 0.5
FREEDOM = 5.0  # the degrees of freedom of the Student densities
STROKE_WEIGHT = 0.8  # of their code lengths
STROKE_LABEL_WEIGHT = 0.7
SELECTIVITY = 1.2  # a scorer weighs as its cross-validated error to the power of minus this
STROKE_WIDE_SHARE = 0.75  # wide filters err near borders, where strokes seldom lie, so they weigh this share
DENSITY_PRICE = 0.1  # nats for each pixel of its strokes that a class's further density must save
STROKE_COUPLING = 2.0
STROKE_ROUNDS = (4,)
