"""Samples in delimited text: its layout, its column of times, and telling it from other text."""
