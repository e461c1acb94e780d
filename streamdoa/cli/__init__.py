"""The `streamdoa` command: parsing and presentation only."""
