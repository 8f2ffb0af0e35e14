"""A model whose fields are described by the strings that follow them."""

import ast
import inspect
import linecache
import sys
from functools import lru_cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, GetJsonSchemaHandler
from pydantic_core import CoreSchema


class Documented(BaseModel):
    # Pydantic's `use_attribute_docstrings` searches the stack and tokenises the source for each
    # class, which took a quarter of every command's start. This parses each file once.

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        super().__pydantic_init_subclass__(**keys)
        _describe(cls)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> dict[str, Any]:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, field in cls.model_fields.items():
            if field.description and (key := field.alias or name) in properties:
                properties[key].setdefault("description", field.description)
        return schema


def _describe(model: type[BaseModel]) -> None:
    file = getattr(sys.modules.get(model.__module__), "__file__", None) or ""
    source, nested = "".join(linecache.getlines(file)), "." in model.__qualname__
    for name, text in _strings(source, nested).get(model.__name__, {}).items():
        if (field := model.model_fields.get(name)) and field.description is None:
            field.description = text


@lru_cache(maxsize=8)
def _strings(source: str, nested: bool) -> dict[str, dict[str, str]]:
    """By class and by field."""
    try:
        tree = ast.parse(source)
    except SyntaxError:  # The file was edited after it was imported.
        return {}
    nodes = ast.walk(tree) if nested else tree.body
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    found: dict[str, dict[str, str]] = {each.name: {} for each in classes}
    for each in classes:
        for pair in pairwise(each.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[each.name][name] = inspect.cleandoc(text)
    return found
