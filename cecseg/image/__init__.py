"""Pictures as the modes see them: frames, boxes and tiles, levels, noise."""
