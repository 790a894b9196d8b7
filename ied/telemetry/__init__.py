"""Modbus, MQTT, the serial console and the web. They run in the side process, and share one hub."""
