"""What `fuse` prints and draws: one file for each format, and one for the map."""
