"""What a remote command looks like, and which ones are let through to the controller."""

import json
import time
from datetime import UTC, datetime
from typing import Any, Literal, Self

from pydantic import (
    AwareDatetime,
    Field,
    ModelWrapValidatorHandler,
    StrictBool,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from controller.mqtt.settings import FindRecipe
from controller.requests import Action, Change, Request
from models import builtin
from models.order import Label, Note, Order
from models.schema import Table

MAX_BYTES = 16_384
MAX_LIFE_S = 300
MAX_ID_LENGTH = 100
REMEMBERED_IDS = 10_000
_STOPS = ("stop", "abort")


class Refusal(Exception):
    def __init__(self, command_id: str | int | None, code: str, reason: str) -> None:
        super().__init__(reason)
        self.command_id = command_id
        self.code = code
        self.reason = reason


class Command(Table):
    """Confirming a step and jogging are left out: they need someone at the machine."""

    id: str | int
    expires: AwareDatetime
    action: Literal[
        "start",
        "stroke",
        "hold",
        "resume",
        "stop",
        "abort",
        "reset",
        "acknowledge",
        "shelve",
        "unshelve",
        "queue",
        "start_queue",
        "stop_after_pipe",
        "change",
        "hand_over",
    ]
    simulated: StrictBool | None = None  # whether it is meant for a simulation, if it says
    order: Order | None = None
    change: Change | None = None
    alarm: str | None = Field(default=None, max_length=80)
    seconds: float = Field(default=600.0, gt=0)
    operator: Label | None = None
    note: Note | None = None
    _recipe_names: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _a_stop_has_no_time(cls, body: Any) -> Any:
        """However wrong the sender's clock or ours, stopping is the safe thing to do."""
        if isinstance(body, dict) and body.get("action") in _STOPS and "expires" in body:
            return body | {"expires": datetime.now(UTC)}
        return body

    @model_validator(mode="wrap")
    @classmethod
    def _note_recipe_names(cls, body: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        """So that a correction to a named recipe is noticed. A whole one has no source."""
        given = [
            line.get("recipe") for line in _lines(isinstance(body, dict) and body.get("order"))
        ]
        command = build(body)
        # A name must never be taken for a path.
        command._recipe_names = tuple(n.lstrip("/") if isinstance(n, str) else "" for n in given)
        return command

    @field_validator("order", mode="before")
    @classmethod
    def _look_up_recipes(cls, order: Any, info: ValidationInfo) -> Any:
        for line in _lines(order):
            if isinstance(name := line.get("recipe"), str):
                if name in builtin.names("recipes"):
                    line["recipe"] = builtin.recipe(name)
                elif info.context and (own := info.context(name)):
                    line["recipe"] = own
                else:
                    raise ValueError(
                        "a recipe is a built-in name, the name of one of your own, "
                        "or a whole recipe as an object"
                    )
        return order

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.action in ("start", "queue")) != (self.order is not None):
            raise ValueError("start needs an order, as queue does, and no other action takes one")
        if (self.action == "change") != (self.change is not None):
            raise ValueError("change needs the new values in change, which no other action takes")
        if self.action in ("shelve", "unshelve") and not self.alarm:
            raise ValueError(f"{self.action} needs an alarm")
        if (self.action == "hand_over") != (self.operator is not None):
            raise ValueError("hand_over needs an operator, which no other action takes")
        if self.note is not None and self.action != "hand_over":
            raise ValueError("only hand_over takes a note; an order has its own")
        return self

    @property
    def stops(self) -> bool:
        return self.action in _STOPS

    def check_expiry(self) -> None:
        if self.stops:
            return
        now = datetime.now(UTC)
        left_s = (self.expires - now).total_seconds()
        clock = f"the controller's clock says {now.isoformat(timespec='seconds')}"
        if left_s <= 0:
            raise Refusal(self.id, "expired", f"it expired {-left_s:.1f} s ago; {clock}")
        if left_s > MAX_LIFE_S:
            raise Refusal(self.id, "invalid", f"expires: at most {MAX_LIFE_S} s from now; {clock}")

    def check_addressee(self, simulated: bool, twins: set[bool]) -> None:
        """`twins` holds True if a simulation hears it too, and False if another machine does."""
        if self.simulated not in (None, simulated):
            meant = "a simulation" if self.simulated else "a real machine"
            raise Refusal(self.id, "misaddressed", f"it is meant for {meant}")
        if simulated or self.stops or self.action in ("hold", "stop_after_pipe"):
            return
        if False in twins:
            raise Refusal(self.id, "ambiguous", "another machine has this name; rename one")
        if twins and self.simulated is None:
            reason = 'a simulation has this name too; add "simulated": false for the machine'
            raise Refusal(self.id, "ambiguous", reason)

    def request(self) -> Request:
        return Request(
            Action(self.action),
            "mqtt",
            order=self.order,
            change=self.change,
            alarm=self.alarm,
            seconds=self.seconds,
            keep_ring=self.action == "start_queue",
            recipe_files=self._recipe_names,
            operator=(self.operator or "").strip(),
            note=(self.note or "").strip(),
        )


def id_of(payload: bytes) -> str | int | None:
    """The id to answer to, if one can be read."""
    try:
        return _valid_id(_parse(payload))
    except Refusal:
        return None


class Gate:
    """Lets each sound command through once."""

    def __init__(self, own_recipes: FindRecipe | None = None) -> None:
        self._own_recipes = own_recipes
        self._seen: dict[str | int, float] = {}  # id: when, oldest first

    def admit(self, payload: bytes) -> Command:
        body = _parse(payload)
        command_id = _valid_id(body)
        try:
            command = Command.model_validate(body, context=self._own_recipes)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            cause = first["msg"].removeprefix("Value error, ")
            raise Refusal(command_id, "invalid", f"{place}: {cause}" if place else cause) from None
        if command_id in self._seen:
            raise Refusal(command_id, "repeated", "a command with this id was taken already")
        command.check_expiry()
        self._remember(command)
        return command

    def _remember(self, command: Command) -> None:
        now = time.monotonic()
        if len(self._seen) >= REMEMBERED_IDS:
            oldest = next(iter(self._seen))
            # Forgetting an id that has not expired would let its command run twice.
            if now - self._seen[oldest] <= MAX_LIFE_S:
                if command.stops:
                    return
                raise Refusal(command.id, "busy", "too many commands in the last five minutes")
            del self._seen[oldest]
        self._seen[command.id] = now


def _lines(order: Any) -> list[dict[str, Any]]:
    """Of an order that has not been checked yet."""
    lines = order.get("lines") if isinstance(order, dict) else None
    return [line for line in lines if isinstance(line, dict)] if isinstance(lines, list) else []


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise Refusal(None, "oversized", f"{len(payload)} bytes; the limit is {MAX_BYTES}")
    try:
        body = json.loads(payload)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise Refusal(None, "invalid", "a command is a JSON object with id, expires and action")
    return body


def _valid_id(body: dict[str, Any]) -> str | int:
    found = body.get("id")
    if type(found) not in (str, int) or not 0 < len(str(found)) <= MAX_ID_LENGTH:
        raise Refusal(None, "invalid", f"id: text of 1 to {MAX_ID_LENGTH} characters is needed")
    return found if isinstance(found, int) else str(found)
