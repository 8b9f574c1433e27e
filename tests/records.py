import json

from rtdetect.base.events import as_json


def as_record(event, source, start=None):
    """An event as a script reads it."""
    return json.loads(as_json(event, source, start))
