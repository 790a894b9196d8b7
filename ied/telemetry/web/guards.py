"""What every request must pass, whatever its route: Host, Origin and rate."""

import re
import time
from ipaddress import ip_address

from aiohttp import web

from ied.settings.web import Web
from ied.telemetry.web.routes import Problem

REQUESTS_A_SECOND, BURST = 100, 300  # from one address
_MOST_ADDRESSES = 1000
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    response.headers["Server"] = "ied"


def check_host(request: web.Request, settings: Web) -> None:
    """A stranger's DNS name can be pointed at this address, and their page is then of the same origin."""
    found = re.fullmatch(r"(?:\[(.+)\]|([^:]+?)\.?)(?::\d{1,5})?", request.headers.get("Host", "").lower())
    name = (found[1] or found[2]) if found else ""
    if name == "localhost" or name in settings.hosts:
        return
    try:
        if ip_address(name).is_loopback or not settings.listen.is_loopback:
            return
    except ValueError:
        pass
    raise Problem(
        403, f'this server does not go by the Host "{name[:80]}"; use its address, or add it to hosts'
    )


def check_origin(request: web.Request) -> None:
    """Programs send neither header. A link from elsewhere may open a page, and do no more."""
    origin, host = request.headers.get("Origin"), request.headers["Host"].lower()
    # A proxy may have taken TLS off.
    own = [f"https://{host}"] + [f"http://{host}"] * (not request.secure)
    if origin is not None and origin.lower() not in own:
        raise Problem(403, f'the Origin "{origin[:80]}" is another site; use this server\'s own pages')
    followed_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not followed_link:
        raise Problem(403, "the request comes from another site; use this server's own pages")


class Rates:
    """A token bucket for each address."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}

    def check(self, address: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.pop(address, (BURST, now))
        tokens = min(BURST, tokens + (now - then) * REQUESTS_A_SECOND)
        self._buckets[address] = tokens - (tokens >= 1), now
        if len(self._buckets) > _MOST_ADDRESSES:
            del self._buckets[next(iter(self._buckets))]
        if tokens < 1:
            raise Problem(429, f"this address sends over {REQUESTS_A_SECOND} requests a second; slow down")
