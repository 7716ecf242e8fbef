"""Separate objects: a network gives each pixel a vote for its object's centre, and CEC groups the votes."""
