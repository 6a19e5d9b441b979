"""One reader for each layout of series file."""
