"""Settings that a registry adds to: a choice of its names, and a table for each of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    create_model,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from knitrig_ground.registry import Registry

FILE = "file"
FileName = Annotated[str, FILE]
"""A setting that names a file from the rig file's folder. The model is given its whole path."""


@dataclass(frozen=True)
class NameIn:
    """As in `Annotated[str, NameIn(STARTS)]`: a `Literal` that plugins can add to."""

    registry: Registry[Any]

    def __get_pydantic_core_schema__(self, *_: object) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._known, core_schema.str_schema())

    def _known(self, name: object) -> object:
        if not (isinstance(name, str) and name in self.registry):
            raise ValueError(self.registry.why_not(name))
        return name


class OpenTable(BaseModel):
    """A table that also takes the keys of `added_keys`. Their values are in `added`."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def added_keys(cls) -> Mapping[str, Any]:
        """The annotation of each key that is registered now."""
        return {}

    @classmethod
    def implied_keys(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """What stands for added keys that this data needs and leaves out."""
        return {}

    @classmethod
    def named_model(cls, data: Mapping[str, Any]) -> type[BaseModel] | None:
        """A model that this data names, and whose units then hold for the keys that it has."""
        return None

    @classmethod
    def added_model(cls) -> type[BaseModel]:
        return _model_of(tuple(cls.added_keys().items()))

    @property
    def added(self) -> dict[str, Any]:
        return self.__pydantic_extra__ or {}

    @model_validator(mode="wrap")
    @classmethod
    def _with_added(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return handler(data)
        keys = {field.alias or name for name, field in cls.model_fields.items()}
        own = {key: value for key, value in data.items() if key in keys}
        rest = {**cls.implied_keys(data), **{k: v for k, v in data.items() if k not in keys}}
        if not rest:
            return handler(own)
        try:
            found = cls.added_model().model_validate(rest)
        except ValidationError as error:
            errors: list[Any] = error.errors()
            try:
                handler(own)
            except ValidationError as other:
                # Those of the table as a whole may only follow from what is missing from it.
                errors += [each for each in other.errors() if each["loc"]]
            raise ValidationError.from_exception_data(cls.__name__, errors) from None
        fields = type(found).model_fields
        added = {str(fields[name].alias): getattr(found, name) for name in found.model_fields_set}
        return handler(own | dict(sorted(added.items())))


@lru_cache(maxsize=32)
def _model_of(keys: tuple[tuple[str, Any], ...]) -> type[BaseModel]:
    fields: dict[str, Any] = {
        f"key_{place}": (kind, Field(default=None, alias=key))
        for place, (key, kind) in enumerate(keys)
    }
    return create_model("Added", __config__=ConfigDict(extra="forbid"), **fields)
