"""``python -m planaria``."""

from .cli import main

main()
