"""The algorithms of the methods that CEC is compared with."""
