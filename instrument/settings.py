"""The base of every table in a bench configuration, and its one-line errors."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from instrument.errors import ConfigError


class Settings(BaseModel):
    """A frozen table of checked values, which refuses a key that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and cls.model_config.get("extra") == "forbid":
            for key, value in table.items():
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}{suggest(key, cls.model_fields)}")
                # pydantic would take true for the number 1.
                if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                    raise ValueError(f"{key} cannot be true or false")
        return table

    @classmethod
    def parse(cls, table: Mapping[str, Any], where: str = "") -> Self:
        """Check a table; ``where`` is its dotted name, for the error."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(str(part) for part in (where, *first["loc"]) if part != "")
            cause = describe_error(first)
            raise ConfigError(f"{place}: {cause}" if place else cause) from None


def describe_error(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, without its place."""
    cause = str(error["msg"]).removeprefix("Value error, ")
    if error["type"] == "missing":
        return "this is required"
    if error["type"] == "value_error":
        return cause
    return f"{cause[0].lower()}{cause[1:]}, not {error['input']!r:.40}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or all of them."""
    known = list(choices)
    nearest = get_close_matches(str(word).lower(), known, n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else f"; choose from {', '.join(known)}"
