"""Instruments that speak SCPI, on a serial line or a raw TCP socket."""
