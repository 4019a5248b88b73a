"""The commands for real data. Their options are the functions' arguments."""

from argparse import Namespace
from typing import Any

import simstudy


def calibrate(options: Namespace) -> None:
    simstudy.calibrate(**_given(options))


def fit_bank(options: Namespace) -> None:
    simstudy.fit_bank(**_given(options))


def _given(options: Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(options).items() if value is not None}
    del given["handler"]
    return given
