"""Completes /openapi.json. The routes read their own bodies, to keep to the limits, so FastAPI cannot see those."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel, TypeAdapter

from grafics_pyg.service.web.responses import Refusal

_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer"},
    "key": {"type": "apiKey", "in": "query", "name": "key"},
}


def request_body(
    app: FastAPI, annotation: Any, *, text: bool = False, query: type[BaseModel] | None = None
) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that takes JSON of this type and, with `text`, plain text too."""
    body = TypeAdapter(annotation).json_schema(ref_template="#/components/schemas/{model}")
    app.state.schemas |= body.pop("$defs", {})
    content = {"application/json": {"schema": body}}
    if text:
        content["text/plain"] = {"schema": {"type": "string", "description": "A scanner's output."}}
    fields = query.model_json_schema()["properties"] if query else {}
    parameters = [
        {"name": name, "in": "query", "schema": field["anyOf"][0]} for name, field in fields.items()
    ]
    return {"requestBody": {"required": True, "content": content}, "parameters": parameters}


def complete_document(app: FastAPI) -> None:
    """Add the request bodies' schemas, the security schemes and the error response to the OpenAPI document."""
    document = app.openapi()
    schemas = document["components"]["schemas"]
    schemas |= app.state.schemas | {"Refusal": Refusal.model_json_schema()}
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    document["components"]["securitySchemes"] = _SCHEMES
    refused = {"application/json": {"schema": {"$ref": "#/components/schemas/Refusal"}}}
    for operations in document["paths"].values():
        for operation in operations.values():
            operation.setdefault("security", [{"token": []}])
            operation["responses"].pop("422", None)
            operation["responses"].setdefault("default", {"description": "Refused", "content": refused})
