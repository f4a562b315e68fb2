"""A study's keys as models whose schema a form can show. They check nothing: the study does that."""

from collections.abc import Container, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, WithJsonSchema, create_model

from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.options import PRESETS
from orthoqr.study.spec.options import RULES, Rule
from orthoqr.study.spec.scan import REFUSED, ScanStudy
from orthoqr.study.spec.study import Study

Schema = dict[str, Any]

#: Where people give a key in another form than the study keeps it.
_AS_GIVEN: dict[str, list[Schema]] = {
    "effect": [{"type": "string", "enum": [*ESTIMANDS]}],
    "preset": [{"type": "string", "enum": [*PRESETS]}],
    "density": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}],
    "memory_limit": [{"type": "string"}, {"type": "integer"}],
}


class Keys(BaseModel):
    model_config = ConfigDict(extra="allow")  # so that the study names a misspelt key, and the right one


def given_keys(keys: Keys | Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: value for key, value in dict(keys or {}).items() if value is not None}


def _form(name: str, study: type[Study], without: Container[str]) -> Any:
    schemas = {key: _of_field(key, each) for key, each in study.model_json_schema()["properties"].items()}
    schemas |= {key: _of_option(rule) for key, rule in RULES.items()}
    fields: dict[str, Any] = {
        key: (Annotated[Any, WithJsonSchema(schema | {"title": key})], None)
        for key, schema in schemas.items()
        if key not in without
    }
    return create_model(name, __base__=Keys, __module__=__name__, **fields)


def _of_field(key: str, schema: Schema) -> Schema:
    own = {name: value for name, value in schema.items() if name not in ("default", "title", "description")}
    return _either(_AS_GIVEN.get(key) or own.get("anyOf", [own]), schema.get("description", ""))


def _of_option(rule: Rule) -> Schema:
    forms: list[Schema] = [{"type": "integer" if rule.whole else "number"}] if rule.between else []
    for kind, name in ((str, "string"), (bool, "boolean"), (int, "integer")):
        if (choices := [each for each in rule.choices if type(each) is kind]) and {"type": name} not in forms:
            forms.append({"type": name, "enum": choices})
    return _either(forms, rule.help)


def _either(forms: list[Schema], description: str) -> Schema:
    """Or null, which leaves the key as it is."""
    null = {"type": "null"}
    return {"anyOf": [*(form for form in forms if form != null), null], "description": description}


StudyKeys = _form("StudyKeys", Study, ())
ScanKeys = _form("ScanKeys", ScanStudy, {"data", "outcome", "cache", *REFUSED})
