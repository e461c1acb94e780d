"""The parts put together for use from Python; `streamdoa` exports the public names."""
