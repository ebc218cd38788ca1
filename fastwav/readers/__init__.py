"""A file to a `Recording`: one module for each format, and finding the files in the first place."""
