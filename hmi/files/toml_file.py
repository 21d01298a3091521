"""Reads a TOML file into a checked model, or says where and why it is refused."""

import datetime
import enum
import re
import types
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hmi.files import toml_syntax
from hmi.files.text import decode, encoding_of, read_bytes
from hmi.files.toml_syntax import KeyPath, Place
from models.errors import InputError

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Model = TypeVar("Model", bound=BaseModel)

LIMIT_BYTES = 250_000

_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_KINDS = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list in [brackets]",
    "list": "a list in [brackets]",
    "model": "a table of keys",
    "dict": "a table of keys",
}


def read_text(path: Path) -> str:
    def western(data: bytes) -> str:
        """Whole words of foreign bytes are Cyrillic, Greek or Asian, and would come out garbled."""
        if word := re.search(rb"[\xa1-\xff]{4}", data):
            line = data.count(b"\n", 0, word.start()) + 1
            cause = "this text is in a code page that cannot be told"
            raise InputError(cause, "Save the file as UTF-8.", f"{path}, line {line}")
        return "cp1252"

    def of_the_values(data: bytes) -> str:
        """A comment may have been pasted in from a file of another encoding."""
        values = re.sub(rb"(?m)(^[ \t]*#.*|#[^\"'\n]*)$", b"", data)
        return "cp1252" if values.isascii() else encoding_of(values, western)

    return decode(read_bytes(path, LIMIT_BYTES), str(path), of_the_values)[0]


def parse_model(text: str, model: type[Model], source: str) -> Model:
    """Keys and fixed choices may be in any letter case. `source` names the text in messages."""
    document = _Document(text.removeprefix("\ufeff"), model, source)
    data = toml_syntax.parse(document.text, source)
    if not data and any(field.is_required() for field in model.model_fields.values()):
        raise InputError("the file is empty", "Check that it is the right file.", source)
    document.check_format(data)
    data = document.tidy(data, model, ())
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise document.explain(error.errors(include_url=False), data) from None


def read_model(path: Path, model: type[Model]) -> Model:
    return parse_model(read_text(path), model, str(path))


class _Document:
    """One file on its way to one model."""

    def __init__(self, text: str, model: type[BaseModel], source: str) -> None:
        self.text = text
        self.model = model
        self.source = source
        self.fields: dict[KeyPath, FieldInfo] = {}

    @cached_property
    def places(self) -> dict[KeyPath, Place]:
        return toml_syntax.places(self.text)

    def refusal(self, path: KeyPath, cause: str, remedy: str) -> InputError:
        path = _lower(path)
        while path and path not in self.places:
            path = path[:-1]
        where = f"{self.source}, line {self.places[path].line}" if path else self.source
        return InputError(cause, remedy, where)

    def check_format(self, data: dict[str, Any]) -> None:
        """Comes first, because a newer file's other keys would only be called unknown."""
        field = self.model.model_fields.get("format")
        known = [each for each in _choices(field.annotation) if type(each) is int] if field else []
        given = next((value for key, value in data.items() if key.lower() == "format"), 0)
        if known and type(given) in (int, float) and given > max(known):
            raise self.refusal(
                ("format",),
                f"format {_show(given)} is newer than this program, which reads up to {max(known)}",
                "Upgrade the program.",
            )

    def tidy(self, value: Any, annotation: Any, path: KeyPath) -> Any:
        """The value as the model spells it."""
        options = list(_options(annotation))
        if isinstance(value, dict):
            return self._tidy_table(value, options, path)
        if isinstance(value, list):
            items = next((get_args(each) for each in options if _is_list(each)), ())
            if not items:
                return value
            if len(items) != len(value) or ... in items:
                items = items[:1] * len(value)
            return [self.tidy(each, items[i], (*path, i)) for i, each in enumerate(value)]
        choices = _choices(annotation)
        if isinstance(value, str):
            spelt = {str(each).lower(): each for each in choices}
            return value if value in choices else spelt.get(value.strip().lower(), value)
        if isinstance(value, bool):
            if int in options or float in options or any(type(each) is int for each in choices):
                cause = f"{_name(path)} = {_show(value)} is not a number"
                raise self.refusal(path, cause, self._wanted(path))
        elif str in options and not {int, float, datetime.date} & set(options):
            # A name such as 180496 or 1.10: keep it as it was typed.
            place = self.places.get(_lower(path))
            return place.value if place else value
        return value

    def _tidy_table(self, table: dict[str, Any], options: list[Any], path: KeyPath) -> Any:
        lowered = {key.lower() for key in table}
        models = [each for each in options if _is_model(each)]
        model = max(models, key=lambda each: len(lowered & set(_fields(each))), default=None)
        mapping = next((get_args(each) for each in options if _is_mapping(each)), None)
        if model is None and not mapping:
            return table
        fields = _fields(model) if model else {}
        self.fields |= {(*path, key): field for key, field in fields.items()}
        spelt = {key.lower(): key for key in fields}
        tidied = {}
        for typed, value in table.items():
            key = spelt.get(typed.lower(), typed)
            annotation: Any = Any
            if key in fields:
                annotation = fields[key].annotation
            elif mapping:
                key, annotation = self.tidy(typed.lower(), mapping[0], path), mapping[1]
            elif model and model.model_config.get("extra") == "forbid":
                raise self._unknown((*path, typed), model)
            if key in tidied:
                cause = f"{_name((*path, key))} is given twice, in different letter case"
                raise self.refusal((*path, key), cause, "Keep one of them.")
            tidied[key] = self.tidy(value, annotation, (*path, key))
        return tidied

    def _unknown(self, path: KeyPath, model: type[BaseModel]) -> InputError:
        from difflib import get_close_matches

        key, known = str(path[-1]).lower()[:80], list(_fields(model))
        homes = [table for table, other in _tables(self.model, ()) if key in _fields(other)]
        near = [each for each in known if each.startswith(f"{key}_")]
        near = near or get_close_matches(key, known, n=1, cutoff=0.65)
        if homes and homes[0]:
            remedy = f"It belongs under [{'.'.join(homes[0])}]."
        elif homes:
            remedy = "It belongs at the top of the file, above the first [table]."
        elif near:
            remedy = f"Did you mean {' or '.join(near)}?"
        else:
            remedy = f"The keys here are {', '.join(known)}."
        return self.refusal(path, f"unknown key {_name(path)}", remedy)

    def _wanted(self, path: KeyPath) -> str:
        field = self.fields.get(path)
        if field and field.description:
            return f"Correct it ({field.description})."
        return "Correct it."

    def explain(self, errors: "list[ErrorDetails]", data: Any) -> InputError:
        """The first fault. A value that fits no side of a union has one error for each side."""
        error = errors[0]
        path, kind, value = _path(error, data), error["type"], error["input"]
        name = _name(path)
        if kind == "missing":
            return self._missing([_path(each, data) for each in errors if each["type"] == kind])
        if isinstance(value, str) and re.fullmatch(r"[+-]?[\d.]{1,20},\d{1,20}", value.strip()):
            cause, remedy = toml_syntax.comma_advice(value.strip())
            return self.refusal(path, f"{name} = {cause}", remedy)
        if kind == "value_error":
            raised = error.get("ctx", {}).get("error")
            cause = raised.cause if isinstance(raised, InputError) else str(raised)
            remedy = raised.remedy if isinstance(raised, InputError) else ""
            return self.refusal(path, f"{name}: {cause}" if name else cause, remedy)
        wanted = dict.fromkeys(_requirement(each) for each in errors if _path(each, data) == path)
        cause = f"{name} must be {' or '.join(wanted)}, not {_show(value)}"
        return self.refusal(path, cause, self._wanted(path))

    def _missing(self, paths: list[KeyPath]) -> InputError:
        table = paths[0][:-1]
        names = list(dict.fromkeys(_name(path) for path in paths if path[:-1] == table))
        if len(names) > 1:
            return self.refusal(table, f"{', '.join(names)} are missing", "Add them.")
        remedy = self._wanted(paths[0]).replace("Correct", "Add", 1)
        return self.refusal(table, f"{names[0]} is missing", remedy)


def _requirement(error: "ErrorDetails") -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind in _BOUNDS:
        return f"{_BOUNDS[kind]} {_show(next(iter(context.values())))}"
    if "expected" in context:
        return str(context["expected"]).replace("'", '"')
    unit = "character" if kind.startswith("string") else "item"
    for bound, words in (("min_length", "at least"), ("max_length", "at most")):
        if bound in context:
            return f"{words} {context[bound]} {unit}{'s' * (context[bound] != 1)} long"
    if "pattern" in context:
        return f"text that matches {context['pattern']}"
    return _KINDS.get(kind.split("_")[0], error["msg"].removeprefix("Input should be "))


def _path(error: "ErrorDetails", data: Any) -> KeyPath:
    """The error's location, without the labels that pydantic gives the sides of a union."""
    path: KeyPath = ()
    for part in error["loc"]:
        in_table = isinstance(data, dict) and part in data
        if in_table or (isinstance(data, list) and isinstance(part, int) and part < len(data)):
            path, data = (*path, part), data[part]
    return (*path, error["loc"][-1]) if error["type"] == "missing" else path


def _lower(path: KeyPath) -> KeyPath:
    return tuple(part.lower() if isinstance(part, str) else part for part in path)


def _name(path: KeyPath) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:80]}" for part in path)
    return "".join(parts).removeprefix(".")


def _show(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "this list"
    if isinstance(value, str):
        return f'"{value}"' if len(value) <= 40 else f'"{value[:37]}..."'
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    return str(value).lower().removesuffix(".0")


def _options(annotation: Any) -> Iterator[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        yield from _options(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, types.UnionType):
        for each in get_args(annotation):
            yield from _options(each)
    else:
        yield annotation


def _choices(annotation: Any) -> list[Any]:
    choices: list[Any] = []
    for option in _options(annotation):
        if get_origin(option) is Literal:
            choices += get_args(option)
        elif isinstance(option, enum.EnumType):
            choices += option
    return [each.value if isinstance(each, enum.Enum) else each for each in choices]


def _is_model(option: Any) -> bool:
    return isinstance(option, type) and issubclass(option, BaseModel)


def _is_mapping(option: Any) -> bool:
    return get_origin(option) in (dict, Mapping)


def _is_list(option: Any) -> bool:
    return get_origin(option) not in (None, Literal) and not _is_mapping(option)


def _fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _tables(
    model: type[BaseModel], path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], type[BaseModel]]]:
    """Every table that a file of this model can hold, outermost first."""
    yield path, model
    for key, field in _fields(model).items():
        for option in _options(field.annotation):
            for inner in _options(get_args(option)[0] if _is_list(option) else option):
                if _is_model(inner) and key not in path:
                    yield from _tables(inner, (*path, key))
