"""Figures of signals and features, drawn with Matplotlib."""
