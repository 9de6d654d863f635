"""One module per family of commands. Every module here is found without being listed."""
