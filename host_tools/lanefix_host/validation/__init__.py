"""Positions compared with the truth: figures, limits, plots and the report."""
