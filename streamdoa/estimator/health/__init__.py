"""What is wrong with the sensors, and what can be mended."""
