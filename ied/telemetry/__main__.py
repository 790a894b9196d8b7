"""The side process starts here."""

from ied.service.side import main
from ied.telemetry.servers import serve_all

main(serve_all)
