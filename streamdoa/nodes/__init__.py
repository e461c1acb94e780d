"""Process loops and their supervisor."""
