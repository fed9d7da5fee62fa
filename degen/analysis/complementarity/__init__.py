"""Complementarity pairs and their stationarity."""
