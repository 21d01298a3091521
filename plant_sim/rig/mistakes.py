"""An exception in a user's own timing or plant is raised, and never passes for a fault."""

import asyncio
from typing import Any

from controller.head.timing import NextMove, Rule


class Mistakes:
    """The controller takes one for its own failure, and over Modbus for a broken line. It is
    left to abort and vent, and the first is raised on leaving this context."""

    def __init__(self) -> None:
        self._first: Exception | None = None

    def noted_of(self, timing: Rule) -> Rule:
        def rule(move: NextMove) -> bool:
            try:
                return bool(timing(move))
            except Exception as error:
                self._first = self._first or error
                raise

        return rule

    async def __aenter__(self) -> None:
        asyncio.get_running_loop().set_exception_handler(self._on_the_line)

    async def __aexit__(self, *_: object) -> None:
        if self._first:
            raise self._first

    def _on_the_line(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if "protocol" in context and "exception" in context:
            self._first = self._first or context["exception"]
        else:
            loop.default_exception_handler(context)
