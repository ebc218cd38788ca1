"""Annotations to events: one module for each format, and what counts as a seizure."""
