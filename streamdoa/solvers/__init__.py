"""Pure maths on arrays: SBL, noise estimates, beamformers and their compiled kernels."""
