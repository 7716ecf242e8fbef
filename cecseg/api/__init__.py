"""The public functions and classes, and what the command and the viewers need besides."""
