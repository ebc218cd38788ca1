"""`info`: what fastwav can tell of recordings, a store, a model or itself, and how that prints."""
