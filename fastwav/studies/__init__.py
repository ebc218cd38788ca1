"""Five published studies and our own, each a recipe over the general parts."""
