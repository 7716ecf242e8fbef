"""The viewers: a notebook canvas and a napari plugin, which share one editor."""
