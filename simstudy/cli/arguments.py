"""What the commands' parsers have in common."""

import argparse
from typing import NoReturn

from simstudy.errors import InputError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


class Commands(dict[str, Parser]):
    def add(self, name: str, handler: str, summary: str, *examples: str, more: str = "") -> Parser:
        """``handler`` is "module:function" within ``simstudy.cli``."""
        self[name] = parser = Parser(
            prog=f"simstudy {name}",
            description=f"{summary}\n\n{more}".strip(),
            epilog="example:\n" + "\n".join(f"  simstudy {name} {text}" for text in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        parser.set_defaults(handler=handler)
        return parser


def names(text: str) -> list[str]:
    """``a,b`` as a list."""
    return [name.strip() for name in text.split(",") if name.strip()]
