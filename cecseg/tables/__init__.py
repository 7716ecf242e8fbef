"""The measurements of labels."""
