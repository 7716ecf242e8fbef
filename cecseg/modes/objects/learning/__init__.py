"""Fitting the network to label maps, which teaching and `training/objects` share. It needs PyTorch."""
