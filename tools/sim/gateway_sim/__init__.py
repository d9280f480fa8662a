"""Simulated devices on real sockets. Shares no codec or profile with the daemon."""
