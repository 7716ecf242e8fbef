"""Comparisons of methods, sweeps over their parameters, and evaluation against truths."""
