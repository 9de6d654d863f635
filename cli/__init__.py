"""The ``planaria`` command: it parses, hands over to the launcher, and prints."""


def main() -> None:
    """Run the command line."""
    from .app import app

    app(prog_name="planaria")
