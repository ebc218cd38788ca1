"""From features to a validated classifier, out of scikit-learn's parts."""
