"""The viewers, on the API alone."""
