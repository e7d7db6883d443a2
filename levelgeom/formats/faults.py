"""How a reader says what is wrong with a file."""

from levelgeom.errors import InputError


class FormatError(InputError):
    """A file is refused for `cause`, found on `line` if it has lines."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.line = line


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(word: str | bytes) -> str:
    """A piece of the user's file, fit for a one-line message."""
    text = word if isinstance(word, str) else word[:400].decode(errors="replace")
    return f"'{printable(text[:60])}{'…' if len(text) > 60 else ''}'"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unused_notice(number: int, first: str | bytes) -> str:
    return (
        f"no constraint or cost uses {counted(number, 'variable')} (first {quoted(first)}); "
        "check that the name is not a misprint"
    )


def integrality_notice(number: int) -> str:
    return f"integrality of {counted(number, 'variable')} was dropped: this is the relaxation"
