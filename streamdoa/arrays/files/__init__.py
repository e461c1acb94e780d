"""One reader for each format of array file."""
