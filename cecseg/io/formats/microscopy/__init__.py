"""The container formats of microscopes and scanners."""
