"""Sound on its way to a device.

A `track` is a tune made ready, and a `reader` renders it ahead. A `transport` applies one player's
`controls` and makes its `joins`, the `bus` adds the transports up, and an `output` has a device
pull from that. `Mixer` and `Player` are the public faces of a bus and of a transport.
"""
