"""Frames in, reports out: window, warm start, detection and tracking. No sockets or clock."""
