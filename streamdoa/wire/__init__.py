"""Frames and reports on ZeroMQ.

    sender ── frames ──▶ assembler          publisher ── reports ──▶ subscriber

`frames` and `reports` are the two formats, over `codec`. What connects is a `client`, and what
binds is a `server`; both use `sockets` and `keys`.
"""
