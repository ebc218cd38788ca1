"""Seizure detection: the public `train`, `detect`, `score` and `evaluate`.

`detect` gets features from `feature_reader`, a score for each window from `window_scores`, and
seizures from `events`. It writes them through `output` and `report`. `score` and `evaluate` compare
such seizures with a reference in `szcore`.
"""
