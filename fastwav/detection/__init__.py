"""From the scores of windows to seizure events, and how well those match a reference."""
