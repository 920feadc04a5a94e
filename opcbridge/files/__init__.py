"""Reading the files that users write: decoding, YAML, and errors that point at a line."""
