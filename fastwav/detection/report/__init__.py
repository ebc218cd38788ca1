"""The page on which detected events are reviewed."""
