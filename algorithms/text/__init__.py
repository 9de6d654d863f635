"""Jobs on plain text."""
