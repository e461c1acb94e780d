from streamdoa.nodes.lifeline import warnings_are_shown as is_echoed

__all__ = ["is_echoed"]
