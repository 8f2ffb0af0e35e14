"""Devices that answer Modbus requests, over RTU, TCP or RTU over TCP."""
