"""The commands that run a solver."""
