"""Whether an array is wired, and described, as it should be."""
