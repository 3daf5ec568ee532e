"""Users' text, counts and numbers, made fit to show."""

import re

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    r"""One line with control characters spelt out: safe for a terminal, and valid in XML.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def clipped(text: str, most: int = 40) -> str:
    """Printable, and of at most so many characters.

    >>> clipped("Place de la Bastille", 12)
    'Place de ...'
    """
    line = printable(text)
    return line if len(line) <= most else f"{line[: most - 3]}..."


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "plan"), counted(2, "plan")
    ('1 plan', '2 plans')
    """
    return f"{count} {noun}{'' if count == 1 else 's'}"


def amount_text(value: float) -> str:
    """A difference, which reads as zero only if it is.

    >>> amount_text(30252.722723), amount_text(1.234), amount_text(-0.000412), amount_text(0)
    ('30252.72', '1.23', '-0.00041', '0.00')
    """
    return f"{value:.2g}" if 0 < abs(value) < 0.01 else f"{value:z.2f}"
