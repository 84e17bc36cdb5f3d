"""The failure that users are meant to see."""


class LanefixError(Exception):
    """The message names the cause. The command line prints it as one line and exits with 2."""
