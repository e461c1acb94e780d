"""Where samples come from, and the one STFT that turns them into frames."""
