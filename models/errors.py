"""The one error that stands for refused input."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that is refused before anything moves. The command line prints it and exits with 2."""

    def __init__(self, cause: str, remedy: str = "", where: str = "") -> None:
        super().__init__(cause, remedy, where)
        self.cause = cause
        self.remedy = remedy
        self.where = where

    def __str__(self) -> str:
        text = f"{self.where}: {self.cause}" if self.where else self.cause
        return f"{text.rstrip('.')}. {self.remedy}".rstrip()


@contextmanager
def naming(where: object, *, unless_named: bool = False) -> Iterator[None]:
    """Gives any refusal this place, such as a file that the code inside does not know of."""
    try:
        yield
    except InputError as error:
        place = error.where if unless_named and error.where else str(where)
        raise InputError(error.cause, error.remedy, place) from None
