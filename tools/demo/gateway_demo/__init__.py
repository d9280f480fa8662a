"""A private broker, a simulated vehicle and the gateway, together on loopback."""
