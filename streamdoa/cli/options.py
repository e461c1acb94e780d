"""Commands whose flags are made from their settings."""

import errno
import inspect
import os
import stat
import sys
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from streamdoa.settings.base import Settings

Model = TypeVar("Model", bound=Settings)

FEW = 10  # flags, which need no headings
OTHER = "Other options"
# The heading of the flags that each module of `settings` declares.
HEADINGS = {
    "capture": "Input",
    "recording": "Input",
    "frames": "Input",
    "scene": "Scene",
    "estimator": "Estimator",
    "output": "Output",
    "audio": "Output",
    "link": "Connection",
}


class _Command(click.Command):
    sections: dict[str, list[str]]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {param.name: param.get_help_record(ctx) for param in self.params}
        for title, names in self.sections.items():
            if listed := [row for name in names if (row := rows[name])]:
                with formatter.section(title):
                    formatter.write_dl(listed, col_max=24)


def command(
    model: type[Model], *, arguments: tuple[str, ...] = (), common: tuple[str, ...] = ()
) -> Callable[[Callable[[Model], None]], click.Command]:
    """Make a command of a function that takes `model`. Fields in `arguments` are positional.

    Its help leads with the flags in `common`, which are those that most people need.
    """

    def decorate(function: Callable[[Model], None]) -> click.Command:
        def run(**values: Any) -> None:
            context = click.get_current_context()
            typed = click.core.ParameterSource.COMMANDLINE
            given = {k: v for k, v in values.items() if context.get_parameter_source(k) is typed}
            try:
                function(model.parse(given))
            except OSError as error:
                if not _reader_has_left(error):
                    raise
                # The reader has seen enough, as `head` does. Python would flush again on exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

        fields = model.model_fields
        params = [_argument(name, fields[name]) for name in arguments]
        params += [_option(name, field) for name, field in fields.items() if name not in arguments]
        described = [f"{_unit(fields[name])}: {fields[name].description}" for name in arguments]
        text = "\n\n".join([inspect.getdoc(function) or "", *described])
        summary = text.partition("\n")[0]  # click would cut it short
        made = _Command(
            function.__name__, callback=run, params=params, help=text, short_help=summary
        )
        made.sections = _sections(model, common, arguments)
        return made

    return decorate


def _reader_has_left(error: OSError) -> bool:
    """Windows calls a write to a closed pipe an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _sections(
    model: type[Settings], common: tuple[str, ...], arguments: tuple[str, ...]
) -> dict[str, list[str]]:
    """The names of the flags under each heading of the help."""
    flags = [name for name in model.model_fields if name not in arguments]
    required = [name for name in flags if model.model_fields[name].is_required()]
    first = list(dict.fromkeys([*required, *common]))
    sections: dict[str, list[str]] = {title: [] for title in ("Options", *HEADINGS.values(), OTHER)}
    sections["Options"] = first
    for name in flags:
        if name not in first:
            home = next(
                k for k in reversed(model.__mro__) if name in getattr(k, "model_fields", ())
            )
            title = HEADINGS.get(home.__module__.rpartition(".")[2], OTHER)
            sections[title if len(flags) > FEW else "Options"].append(name)
    return sections


def _argument(name: str, field: FieldInfo) -> click.Parameter:
    many = get_origin(_bare(field.annotation)) is list
    shown = f"{_unit(field)}{'...' * many}"
    return click.Argument(
        [name],
        nargs=-1 if many else 1,
        required=field.is_required(),
        metavar=shown if field.is_required() else f"[{shown}]",
    )


def _option(name: str, field: FieldInfo) -> click.Parameter:
    """Values stay text here: the settings convert and check them, as they do for TOML."""
    names = [f"--{(field.alias or name).replace('_', '-')}", name]
    kind, text = _bare(field.annotation), field.description or ""
    if kind is bool:
        return click.Option(names, is_flag=True, help=text)
    if many := get_origin(kind) is list:
        kind = _bare(get_args(kind)[0])
    if get_origin(kind) is Literal:
        text += f" One of: {', '.join(map(str, get_args(kind)))}."
    if not field.is_required() and field.default not in (None, []):
        text += f"  [default: {' '.join(map(str, field.default)) if many else field.default}]"
    return click.Option(
        names,
        nargs=len(get_args(kind)) if get_origin(kind) is tuple else 1,
        multiple=many,
        required=field.is_required(),
        metavar=_unit(field),
        help=text,
    )


def _bare(annotation: Any) -> Any:
    """The type without `| None` and without constraints."""
    if get_origin(annotation) in (Union, UnionType):
        return _bare(next(kind for kind in get_args(annotation) if kind is not NoneType))
    return _bare(get_args(annotation)[0]) if get_origin(annotation) is Annotated else annotation


def _unit(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str((isinstance(extra, dict) and extra.get("unit")) or "NAME")
