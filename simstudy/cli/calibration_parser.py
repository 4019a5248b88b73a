"""The commands for real data, their arguments and their help."""

from simstudy.cli.arguments import Commands


def add_calibration(commands: Commands) -> None:
    pass
