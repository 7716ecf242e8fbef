"""The fit of the objects' network, and the scenes that it generates."""
