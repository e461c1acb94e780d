"""sbl-wide on a stream."""
