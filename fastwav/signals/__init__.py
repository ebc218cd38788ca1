"""What a recording is, what its channels are called, and how it is prepared for features."""
