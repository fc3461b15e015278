"""Sound on its way to a device: the `Player`, its transport and read-ahead, and the back ends."""
