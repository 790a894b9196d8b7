"""The base of every settings model, and the kinds of field that they share."""

import difflib
import re
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from ied.points import Base
from ied.settings.quantity import parse_quantity

NAME = r"(?=\w*[^\W\d_])\w+"
KEYWORDS = ("AND", "OR", "NOT", "TRUE", "FALSE")
FORMAT = 1


class KeyProblem(ValueError):
    """A fault that a section finds in one of its keys."""

    def __init__(self, message: str, *key: str) -> None:
        super().__init__(message)
        self.key = key


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is not among `known`."""
    names = {name.casefold(): name for name in known}
    # "very inverse" is part of three curves' names, and the nearest in spelling is no likelier than the rest.
    holding = [name for key, name in names.items() if word.casefold() in key]
    if len(word) > 3 and 1 < len(holding) < 6 and word.casefold() not in names:
        return "did you mean " + " or ".join(f'"{name}"' for name in holding) + "?"
    if close := difflib.get_close_matches(word.casefold()[:100], names, n=1, cutoff=0.7):
        return f'did you mean "{names[close[0]]}"?'
    listed = list(names.values())
    return (
        "use one of " + ", ".join(listed[:20]) + (", ..." if len(listed) > 20 else "")
        if listed
        else "remove it"
    )


def choose(value: object, choices: Iterable[str]) -> str:
    """Case, spaces, hyphens and underscores are free in a choice."""
    squeezed = {re.sub(r"[\s_-]", "", choice).casefold(): choice for choice in choices}
    try:
        return squeezed[re.sub(r"[\s_-]", "", str(value)).casefold()]
    except KeyError:
        raise ValueError(f"this is not a choice here; {suggest(str(value), squeezed.values())}") from None


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, validate_default=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_and_choices(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for key, value in data.items():
            if key not in cls.model_fields:
                raise KeyProblem(f"there is no such key here; {suggest(key, cls.model_fields)}", key)
            annotation = cls.model_fields[key].annotation
            for option in (annotation, *typing.get_args(annotation)):
                if typing.get_origin(option) is Literal:
                    try:
                        data[key] = choose(value, typing.get_args(option))
                    except ValueError as error:
                        raise KeyProblem(str(error), key) from None
        return data


def setting(default: object, description: str) -> Any:
    """A field whose default is written as a user would write it. `...` makes it required."""
    return Field(default, description=description)


@dataclass(frozen=True)
class Amount:
    """Turns a typed quantity into a primary value in `unit`, between two limits."""

    unit: str
    low: str
    high: str
    base_of: Callable[[ValidationInfo], Base | None]

    def __call__(self, value: object, info: ValidationInfo) -> float | None:
        if value is None:
            return None
        base, hz = self.base_of(info), getattr(info.context, "nominal_hz", 0)
        texts = (str(value), self.low, self.high)
        number, least, most = (parse_quantity(text).to(self.unit, base, hz) for text in texts)
        if not least - 1e-9 * abs(least) <= number <= most + 1e-9 * abs(most):
            primary = (
                f" ({least:g} to {most:g} {self.unit} pri; {base.origin})" if base and base.origin else ""
            )
            raise ValueError(f"this is out of range; use {self.low} to {self.high}{primary}")
        return number


def amount(
    unit: str, low: str, high: str, base_of: Callable[[ValidationInfo], Base | None] = lambda _: None
) -> BeforeValidator:
    return BeforeValidator(Amount(unit, low, high, base_of), json_schema_input_type=str)


def check_name(name: str) -> str:
    if not re.fullmatch(NAME, name) or len(name) > 40 or name.upper() in KEYWORDS:
        raise ValueError(
            "this cannot be a name; use up to 40 letters, digits and _, with at least one letter, "
            f"and none of {', '.join(KEYWORDS)}"
        )
    return name


def _as_equation(value: object) -> object:
    return str(value).upper() if isinstance(value, bool) else value


Name = Annotated[str, AfterValidator(check_name)]
Equation = Annotated[str, BeforeValidator(_as_equation)]
Seconds = Annotated[float, amount("s", "0 s", "6 h")]
