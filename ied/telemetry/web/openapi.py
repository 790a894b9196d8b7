"""The OpenAPI description, from the same table that the server runs."""

import inspect
import re
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel

from ied.telemetry.web.routes import JSON, Route

Json = dict[str, Any]
_ERROR = {"type": "object", "properties": {"error": {"type": "string"}}, "required": ["error"]}


def describe(routes: list[Route], cookie: str) -> Json:
    paths: Json = {}
    shared: Json = {}
    for route in routes:
        path = re.sub(r"\{(\w+):(?:[^{}]|\{[^{}]*\})*\}", r"{\1}", route.path)
        paths.setdefault(path, {})[route.method.lower()] = _operation(route, path, shared)
    refusal = {"description": "The cause and the cure.", "content": {JSON: {"schema": _ERROR}}}
    schemes = {
        "basic": {"type": "http", "scheme": "basic"},
        "session": {"type": "apiKey", "in": "cookie", "name": cookie},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "ied", "version": version("ied")},
        "paths": paths,
        "components": {"schemas": shared, "responses": {"Error": refusal}, "securitySchemes": schemes},
    }


def _schema(model: type[BaseModel], shared: Json) -> Json:
    owner = model.__module__.rpartition(".")[2]  # two modules may each have a model of one name
    schema = model.model_json_schema(ref_template=f"#/components/schemas/{owner}.{{model}}")
    shared |= {f"{owner}.{name}": each for name, each in schema.pop("$defs", {}).items()}
    return schema


def _operation(route: Route, path: str, shared: Json) -> Json:
    summary, _, more = (inspect.getdoc(route.handler) or "").partition("\n")
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"\{(\w+)\}", path)
    ]
    query = _schema(route.query, shared) if route.query else {}
    parameters += [
        {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": schema}
        for name, schema in query.get("properties", {}).items()
    ]
    content = {route.produces: {"schema": _schema(route.answer, shared)} if route.answer else {}}
    operation: Json = {
        "operationId": "_".join((route.method.lower(), *re.findall(r"\w+", path))),
        "tags": [route.tag],
        "summary": summary,
        "description": f"{more.strip()}\n\nRole: {route.role or 'none needed'}.".strip(),
        "parameters": parameters,
        "security": [{"basic": []}, {"session": []}] if route.role else [],
        "responses": {
            "200": {"description": "Done.", "content": content},
            "default": {"$ref": "#/components/responses/Error"},
        },
    }
    if route.body:
        taken: Json = {"application/octet-stream": {}}
        if issubclass(route.body, BaseModel):
            taken = {JSON: {"schema": _schema(route.body, shared)}}
        operation["requestBody"] = {"description": f"At most {route.limit} bytes.", "content": taken}
    return operation
