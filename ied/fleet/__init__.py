"""One page for many relays, fed by an MQTT broker."""
