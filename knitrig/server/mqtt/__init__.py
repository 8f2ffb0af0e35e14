"""A served bench on an MQTT broker, and the list of all the benches there.

Only `client` and `reconnection` need aiomqtt, so the rest can be imported without it.
"""
