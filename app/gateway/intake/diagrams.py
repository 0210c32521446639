"""From a request's bytes to the diagram of its network."""

import json

from app.gateway.intake.studies import read_study
from app.report.picker import picker
from worker.settings import Settings


def picker_reply(body: bytes, settings: Settings) -> str:
    return json.dumps(picker(read_study(body, settings)))
