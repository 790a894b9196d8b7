# An element's .pyx is its only description, so that adding one needs no stub.
from typing import Any

def __getattr__(name: str) -> Any: ...
