"""The ``planaria`` command, and the launcher and supervisor behind it."""


def main() -> None:
    """Run the command line."""
    # Imported here because ranks and wardens load this package too, and have no use for click.
    from .app import app

    app(prog_name="planaria")
