"""`sbl` with learnt noise; then peaks are tested for `significance`, and fitted `off_grid`."""
