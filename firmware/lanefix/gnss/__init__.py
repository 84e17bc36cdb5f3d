"""Signals, observations, orbits, geodesy and the atmosphere."""
