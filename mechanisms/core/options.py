"""Validated, immutable settings: the base of mechanisms, strategies and scenario sections."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from .errors import suggest

MAX_AMOUNT = 1e15


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Amount = Annotated[Number, Field(ge=0, le=MAX_AMOUNT)]
Probability = Annotated[Number, Field(ge=0, le=1)]


class Options(BaseModel):
    """Fields are the keys a scenario may give; any other key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Keys that a sibling takes and this class does not, with the reason.
    refused: ClassVar[Mapping[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    if key in cls.refused:
                        raise key_error(key, f"{cls.refused[key]} Remove it.")
                    hint = suggest(str(key), cls.model_fields) if cls.model_fields else "Remove it."
                    raise key_error(str(key), f"unknown key. {hint}")
        return given


def key_error(key: str | tuple[str | int, ...], message: str) -> ValidationError:
    """An error that pydantic reports at `key`, below whatever is being validated."""
    problem = PydanticCustomError("key_error", "{message}", {"message": message})
    place = (key,) if isinstance(key, str) else key
    return ValidationError.from_exception_data(
        "options", [{"type": problem, "loc": place, "input": None}]
    )


class Plugin(Options):
    """Options that a scenario picks by name, as in `{ kind = "gsp", reserve = 0.1 }`."""

    kind: ClassVar[str] = ""
    entry_points: ClassVar[str]  # the group under which packages install such classes

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        # An inherited name would record someone's subclass as the built-in it extends.
        if "kind" not in vars(cls):
            cls.kind = cls.__name__

    def describe(self) -> dict[str, Any]:
        """The table that a scenario would give for this object."""
        return {"kind": self.kind, **self.model_dump(mode="json", exclude_none=True)}


Chosen = TypeVar("Chosen", bound=Options)


def choose(
    given: Any, base: type[Chosen], known: Mapping[str, type[Chosen]], key: str = "kind"
) -> Chosen:
    """Turn a name, a table with `key`, or a ready object into one of the `known` classes."""
    if isinstance(given, base):
        return given
    if isinstance(given, str | type):
        given = {key: given}
    if not isinstance(given, Mapping):
        if type(given).__module__ != "builtins":
            raise ValueError(f"is a {type(given).__name__}, which does not extend {base.__name__}")
        raise ValueError(f'must be a name, or a table like {{ {key} = "{next(iter(known))}" }}')
    options = dict(given)
    if key not in options:
        raise key_error(key, f"is missing. Choose from: {', '.join(known)}.")
    chosen = options.pop(key)
    if not (isinstance(chosen, type) and issubclass(chosen, base)):
        if (name := str(chosen)) not in known:
            raise key_error((), f"{name!r} is unknown. {suggest(name, known)}")
        chosen = known[name]
    if missing := sorted(chosen.__abstractmethods__):
        raise key_error((), f"{chosen.__name__} has no {missing[0]} method. Write one.")
    return chosen.model_validate(options)
