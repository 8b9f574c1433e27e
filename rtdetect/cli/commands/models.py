"""`rtdetect models`."""

import json
from typing import Annotated

import typer

from rtdetect.app.console import print_fields, print_table
from rtdetect.cli import options

_FIELDS = ("name", "task", "summary", "classes", "training_data", "scores", "limits", "terms")


def models(
    name: Annotated[str | None, typer.Argument(metavar="[NAME_OR_PATH]", help="Describe this model in full.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the bundled models, or describe one."""
    from rtdetect.engine.model import bundled_models, load_model

    bundled = bundled_models()
    described = []
    for each in [name] if name else bundled:
        meta = load_model(each).meta
        card = {"card": str(bundled[each].with_suffix(".md"))} if each in bundled else {}
        described.append({field: meta[field] for field in _FIELDS} | card)
    if as_json:
        print(json.dumps(described[0] if name else described))
    elif name:
        print_fields(described[0])
    else:
        columns = ("name", "task", "summary")
        print_table(columns, ([model[column] for column in columns] for model in described))
        print("\nResearch software, not a medical device. `rtdetect models NAME` gives scores, limits and terms.")
