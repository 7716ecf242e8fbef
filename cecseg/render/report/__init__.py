"""One HTML page about a run: its pictures, measures, groups, warnings and settings."""
