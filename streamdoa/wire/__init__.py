"""Frames and reports on ZeroMQ: codec, sockets and keys."""
