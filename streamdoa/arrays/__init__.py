"""Array geometry, direction grids and steering vectors."""
