"""Text files: encodings, compression, and lines in and out."""
