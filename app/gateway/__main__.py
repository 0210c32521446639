"""Prints the OpenAPI document. `make openapi` writes `openapi.json` with it."""

import json

from app.gateway.api import create_api

print(json.dumps(create_api().openapi(), indent=2))
