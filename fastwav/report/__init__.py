"""Results as people read them: numbers in text, and figures."""
