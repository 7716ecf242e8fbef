"""Everything that makes shipped weights and constants."""
