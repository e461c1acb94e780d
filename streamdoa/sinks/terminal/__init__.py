"""The live view on a terminal: `picture` says what it shows, and `screen` redraws it in place."""
