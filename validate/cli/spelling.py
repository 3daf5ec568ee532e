"""Symbols in words, for an output that cannot encode them: cp1252 in a pipe on Windows, say."""

import codecs
import unicodedata

HANDLER = "bss-spelling"

_SIGNS = {
    "Σ": "sum",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "∈": "in",
    "…": "...",
    "∞": "infinity",
    "→": "->",
    "−": "-",
    "–": "-",
    "×": "x",
    "±": "+/-",
    "°": " deg",
}


def spelt(error: UnicodeError) -> tuple[str, int]:
    r"""A lone symbol is part of a formula. A word is someone's name, and keeps its exact codes.

    >>> "ω_d Σ_ij x ≤ ζ, at Ως".encode("cp1252", HANDLER)
    b'omega_d sum_ij x <= zeta, at \\u03a9\\u03c2'
    """
    assert isinstance(error, UnicodeEncodeError)
    run = error.object[error.start : error.end]
    if word := len(run) == 1 and (_SIGNS.get(run) or _greek(run)):
        return word, error.end
    return run.encode("ascii", "backslashreplace").decode(), error.end


def _greek(letter: str) -> str | None:
    match unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", name]:
            return name.lower() if case == "SMALL" else name.title()
    return None


codecs.register_error(HANDLER, spelt)
