"""Which broker, as whom, and under which topics."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import quote

from controller.schedule import QueuedOrder
from models.recipe import Recipe

FindRecipe = Callable[[str], Recipe | None]


@dataclass(frozen=True, slots=True)
class Settings:
    host: str
    port: int = 1883
    tls: ssl.SSLContext | None = None
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    commands: bool = False
    simulated: bool = False  # said in every message, so that no dashboard takes it for pipe
    own_recipes: FindRecipe | None = None  # for a name in a command that is no built-in's
    # Warnings of corrections that these orders have missed, given the id of the one that starts.
    missed_corrections: Callable[[list[QueuedOrder], int], list[str]] | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def topic_root(machine_name: str) -> str:
    """One topic level for any name, and never the same one for two names."""
    level = "".join(
        quote(character, safe="")
        if character in "/+#%" or not character.isprintable()
        else character
        for character in machine_name
    )
    return f"extruder/{level}"
