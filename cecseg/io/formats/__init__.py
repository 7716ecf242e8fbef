"""The file formats. `registry` has an entry for each, which names the code that reads and writes it."""
