"""Live samples from a sound card."""
