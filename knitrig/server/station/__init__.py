"""A bench that stays under control all day, and takes its commands from HTTP and MQTT clients.

Control keeps a process to itself. The clients are served by a child, the front, which hears a
feed of messages and sends commands back, so that no number of them can make an edge late.
"""
