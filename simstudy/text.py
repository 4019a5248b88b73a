"""Making text safe to store and to show."""

from contextlib import suppress


def as_unicode(text: str) -> str:
    """Return text that UTF-8 can encode.

    Python keeps the bytes of a file name or an argument that it could not decode as surrogates.
    They are decoded as UTF-8 if they can be, and are otherwise spelled out as escapes.
    """
    with suppress(UnicodeError):
        return text.encode(errors="surrogateescape").decode()
    return text.encode(errors="backslashreplace").decode()
