"""Checks a document against the Auction API's JSON Schema, which uses only the keywords below."""

import json
from datetime import datetime
from uuid import UUID

_TYPES = {"object": [dict], "array": [list], "string": [str], "number": [int, float], "integer": [int]}
_TYPES |= {"boolean": [bool], "null": [type(None)]}


def _parses(text, form):
    try:
        return bool(UUID(text) if form == "uuid" else datetime.fromisoformat(text).tzinfo)
    except ValueError:
        return False


def schema_check(shared):
    """A function that says whether a document is one of the named model."""
    models = json.loads((shared / "replies/nordpool/auction_api_schema_2025-05.json").read_bytes())["$defs"]

    def fits(value, schema):
        if "type" in schema and type(value) not in _TYPES[schema["type"]]:
            return False
        keywords = {
            "type": lambda _: True,
            "$ref": lambda name: fits(value, models[name.rpartition("/")[2]]),
            "anyOf": lambda options: any(fits(value, option) for option in options),
            "enum": lambda members: value in members,
            "items": lambda item: all(fits(member, item) for member in value),
            "properties": lambda known: all(fits(value[key], known[key]) for key in value.keys() & known),
            "additionalProperties": lambda allowed: allowed or value.keys() <= schema["properties"].keys(),
            "required": lambda keys: set(keys) <= value.keys(),
            "minLength": lambda least: len(value) >= least,
            "maxLength": lambda most: len(value) <= most,
            "format": lambda form: _parses(value, form),
        }
        return all(keywords[keyword](argument) for keyword, argument in schema.items())

    return lambda document, model: fits(document, models[model])
