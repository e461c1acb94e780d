"""The file that `streamdoa run` reads: a table of settings for each node."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_origin

from streamdoa.errors import InputError, unknown
from streamdoa.settings.base import Settings
from streamdoa.settings.capture import CaptureSettings
from streamdoa.settings.fuse import FuseSettings
from streamdoa.settings.nodes import EstimateSettings, ReplaySettings, SynthSettings
from streamdoa.settings.output import SubscribeSettings
from streamdoa.settings.toml import normalised, parse_toml
from streamdoa.settings.view import ViewSettings
from streamdoa.text import read_text

CONFIG_VERSION = 1
MAX_NODES = 512
KINDS: dict[str, type[Settings]] = {
    "capture": CaptureSettings,
    "replay": ReplaySettings,
    "synth": SynthSettings,
    "estimate": EstimateSettings,
    "fuse": FuseSettings,
    "subscribe": SubscribeSettings,
    "view": ViewSettings,
}
_TWICE = "for several nodes of a kind, double the brackets of each, as in [[synth]]"


@dataclass(frozen=True)
class NodeConfig:
    kind: str
    name: str  # the kind, numbered if there are several
    settings: Settings


def read_config(path: Path) -> list[NodeConfig]:
    text = read_text(path)
    try:
        return parse_config(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(text: str) -> list[NodeConfig]:
    tables = normalised(parse_toml(text, twice=_TWICE))
    if str(version := tables.pop("version", CONFIG_VERSION)) != str(CONFIG_VERSION):
        raise InputError(f"version = {version!r}, but this streamdoa reads {CONFIG_VERSION}")
    nodes = [node for kind, value in tables.items() for node in _nodes(kind, value)]
    if not 0 < len(nodes) <= MAX_NODES:
        raise InputError(f"describe 1 to {MAX_NODES} nodes, in tables such as [estimate]")
    return nodes


def _nodes(kind: str, value: Any) -> Iterator[NodeConfig]:
    tables = value if isinstance(value, list) else [value]
    are_tables = all(isinstance(table, dict) for table in tables)
    is_setting = any(kind in model.model_fields for model in KINDS.values())
    if not are_tables and (is_setting or kind in KINDS):
        raise InputError(f"put {kind} = {value!r} under a node's table, such as [estimate]")
    if kind not in KINDS:
        raise (
            unknown("node", kind, KINDS)
            if are_tables
            else unknown("key", kind, ["version", *KINDS])
        )
    for number, table in enumerate(tables, 1):
        name = f"{kind} {number}" if len(tables) > 1 else kind
        try:
            yield NodeConfig(kind, name, KINDS[kind].parse(_listed(normalised(table), kind)))
        except InputError as error:
            raise InputError(f"[{name}] {error}") from None


def _listed(table: dict[str, Any], kind: str) -> dict[str, Any]:
    """One file needs no list around it."""
    fields = KINDS[kind].model_fields
    lists = {name for name in fields if get_origin(fields[name].annotation) is list}
    return {k: [v] if k in lists and isinstance(v, str) else v for k, v in table.items()}
