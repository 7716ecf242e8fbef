"""The tuned numbers of mode "classes". ``python -m training.classes`` refits them."""

# Shaded pictures. A plane's floor is FLOOR times the geometric mean of its deviation and the largest.
FLOOR = 0.3
LABEL_WEIGHT = 0.4
FACE_PRICE = 0.2
CLASS_PRICE = 0.095
# The share of a class's own covariance in the one that labels pixels. The rest is that of all classes.
OWN_COVARIANCE = 0.5
# What a pixel gains, in nats, from a neighbourhood that is wholly of its class.
COUPLING = 4.0
# Rounds of mean field, in stages.
ROUNDS = (2, 1)
# Points are blurred by this many pixels for noise as strong as the picture's deviation.
BLUR = 3.0
# Blurred borders are sharpened in full without noise, and not at all from this share of the deviation on.
SHARPEN_BELOW = 0.8

# The energy for texture, whose cells are smooth already.
TEXTURE_FLOOR = 0.22
TEXTURE_LABEL_WEIGHT = 0.75
TEXTURE_FACE_PRICE = 30.0
TEXTURE_CLASS_PRICE = 0.015

# Flat phases. The floor is a share of the noise.
FLAT_FLOOR = 0.4
FLAT_LABEL_WEIGHT = 0.025
FLAT_FACE_PRICE = 0.7
FLAT_CLASS_PRICE = 0.0005
# The nats for each pixel that a class must gain if blurred borders and necks could have made it.
FLAT_BLUR_PRICE = 3.5
FLAT_COUPLING = 11.0
FLAT_ROUNDS = (5, 3, 3)
# A picture is made of flat phases if they leave at most this share of its area unexplained.
UNEXPLAINED = 0.25

# Strokes. Floors are shares of each plane's variance: for values alone, and for filters.
VALUE_FLOOR = 0.05
FILTER_FLOOR = 0.1
STROKE_OWN_COVARIANCE = 0.5
# The degrees of freedom of the Student densities, and the weights of their code lengths and of -ln p.
FREEDOM = 5.0
STROKE_WEIGHT = 0.8
STROKE_LABEL_WEIGHT = 0.7
# A scorer weighs as its error on the strokes left out, to the power of minus this.
SELECTIVITY = 1.2
# Strokes seldom lie near borders, where wide filters err most, so their weight is cut to this share.
STROKE_WIDE_SHARE = 0.75
# What a further density for one class must save, in nats for each pixel of its strokes.
DENSITY_PRICE = 0.1
STROKE_COUPLING = 2.0
STROKE_ROUNDS = (4,)
