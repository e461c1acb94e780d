"""CURVE keys, stored as ZeroMQ certificates so that any ZeroMQ client can load them."""

import logging
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

import zmq
from zmq.utils import z85

from streamdoa.errors import InputError
from streamdoa.text import read_text

PUBLIC_SUFFIX = ".key"
SECRET_SUFFIX = ".key_secret"
_Z85 = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"

log = logging.getLogger(__name__)


def make_keys(names: Iterable[Path]) -> list[Path]:
    """Write NAME.key and NAME.key_secret for each name, or nothing if one of them exists."""
    files = {}
    for name in names:
        public, secret = (key.decode() for key in zmq.curve_keypair())
        text = f'metadata\ncurve\n    public-key = "{public}"\n'
        files[Path(f"{name}{PUBLIC_SUFFIX}")] = text
        files[Path(f"{name}{SECRET_SUFFIX}")] = f'{text}    secret-key = "{secret}"\n'
    if taken := next((path for path in files if os.path.lexists(path)), None):
        raise InputError(f"{taken} exists, and keys are never overwritten: choose another name")
    for path, text in files.items():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)
    return list(files)


def read_public(path: Path) -> bytes:
    return _read(path.expanduser(), "public")


def read_secret(path: Path) -> bytes:
    secret = _read(path := path.expanduser(), "secret")
    if sys.platform != "win32" and path.stat().st_mode & 0o007:  # Windows has no such modes
        log.warning("any user can read the secret key %s: run `chmod 600` on it", path)
    return secret


def read_allowed(paths: Iterable[Path]) -> frozenset[bytes]:
    """The 32-byte public keys in these files and folders."""
    allowed = set()
    for path in map(Path.expanduser, paths):
        files = sorted(path.glob(f"*{PUBLIC_SUFFIX}")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path} holds no {PUBLIC_SUFFIX} file: put the clients' keys there")
        allowed |= {z85.decode(read_public(file)) for file in files}
    return frozenset(allowed)


def _read(path: Path, kind: str) -> bytes:
    if match := re.search(rf"""{kind}-key\s*=\s*["']?({_Z85})["']?\s*$""", read_text(path), re.M):
        key = match[1].encode()
        if _is_key(key):
            return key
    suffix = SECRET_SUFFIX if kind == "secret" else PUBLIC_SUFFIX
    raise InputError(f"{path} holds no {kind} key: give a {suffix} file from `streamdoa keys`")


def _is_key(text: bytes) -> bool:
    """Not every 40 characters of Z85 stand for 32 bytes."""
    try:
        zmq.curve_public(text)
    except (zmq.ZMQError, ValueError):
        return False
    return True
