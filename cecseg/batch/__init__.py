"""Finding files, planning their outputs and running them: for the command, comparisons and the viewers."""
