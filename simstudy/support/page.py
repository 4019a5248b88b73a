"""Filling a template. All text is escaped, and the page may load nothing from anywhere."""

import base64
from typing import Any

import jinja2

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("simstudy", "."),  # a template lies beside the code that fills it
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render_page(template: str, **context: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(context)


def png_address(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()
