"""Writes each message's JSON Schema: python -m flightgeo_interfaces.schema interfaces/schema"""

import json
import sys
from pathlib import Path

from flightgeo_interfaces.codec import MESSAGES
from flightgeo_interfaces.commands import Command, Reply


def schema_files() -> dict[str, str]:
    """Each file's name and text."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {model.topic: model.model_json_schema() for model in (*MESSAGES.values(), Command, Reply)}
    # A validator's rule, which pydantic cannot put into a schema by itself.
    schemas["nav"]["anyOf"] = [
        {"required": [name], "properties": {name: {"type": kind}}}
        for name, kind in (("pos_sigma_m", "number"), ("pos_cov_m2", "array"))
    ]
    return {
        f"{topic}.json": json.dumps(dialect | schema, indent=2) + "\n" for topic, schema in schemas.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in schema_files().items():
        (folder / name).write_text(text)
