"""The objects of a class, whose mask is cut at its necks. The network has no part in this."""
