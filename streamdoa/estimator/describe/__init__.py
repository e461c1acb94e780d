"""What a report says of each track: its angles, how far to trust it, and what it sounds like."""
