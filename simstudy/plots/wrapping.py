"""Breaking labels, titles and notes into lines."""

import re


def wrapped(text: str, inches: float) -> str:
    """Break each line of a label that is longer than this."""
    return "\n".join(
        x for line in text.split("\n") for x in lines_of(line, max(12, int(16 * inches)))
    )


def lines_of(text: str, width: int) -> list[str]:
    """Break text at its spaces, of which our mathematics has none."""
    if printed_length(text) <= width:
        return [text] if text else []
    lines: list[str] = []
    for word in text.split():
        if lines and printed_length(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def printed_length(text: str) -> int:
    """Return the number of characters, without the markup of mathematics."""
    return len(re.sub(r"\$.*?\$", lambda x: re.sub(r"\\mathrm|[${}_]", "", x[0]), text))


def broken_at_levels(title: str, width: int) -> str:
    """Break a title between its levels."""
    lines, used = [], width
    for part in title.split(",  "):
        if (used := used + (length := 3 + printed_length(part))) > width:
            lines.append(part)
            used = length
        else:
            lines[-1] += f",  {part}"
    return ",\n".join(lines)
