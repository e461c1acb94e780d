"""How a setting is declared and checked."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from streamdoa.errors import InputError, unknown

REQUIRED: Any = ...


def setting(
    default: Any, help: str, *, unit: str | None = None, flag: str | None = None, **bounds: Any
) -> Any:
    """Declare a setting.

    `unit` stands for the value in `--help`: "HZ", or "LO HI" for a pair. `flag` is its name in
    flags and TOML where Python cannot use that name, as with "from".
    """
    return Field(default, description=help, alias=flag, json_schema_extra={"unit": unit}, **bounds)


class Settings(BaseModel):
    """A group of settings. A command's settings inherit from the groups that it takes."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Check `values` from Python, flags or TOML, and name the first thing that is wrong."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise cls._explain(error) from None

    @classmethod
    def _explain(cls, error: ValidationError) -> InputError:
        # A misspelt name also leaves the real one missing, so it is the one to report.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        name = str(problem["loc"][0]) if problem["loc"] else ""
        flags = {name: field.alias or name for name, field in cls.model_fields.items()}
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            return unknown("setting", name, flags.values())
        name = flags.get(name, name)
        if problem["type"] == "missing" and len(problem["loc"]) == 1:
            return InputError(f"the setting {name!r} is required")
        if not name:
            return InputError(message)
        return InputError(f"{name} = {problem['input']!r}: {message[0].lower()}{message[1:]}")
