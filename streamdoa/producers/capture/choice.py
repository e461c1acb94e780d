"""Which device to open, with how many channels, at what rate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from streamdoa.arrays.geometry import Array
from streamdoa.arrays.presets import Preset, find_preset, presets
from streamdoa.errors import InputError
from streamdoa.producers.capture.portaudio import Input, PortAudio
from streamdoa.settings.capture import DeviceSettings

# Hertz, best first. Sound servers run at the first, and resample to any other.
RATES = (48000, 16000, 44100, 32000, 96000, 24000, 22050, 8000, 88200, 192000)
NO_INPUTS = (
    "no sound inputs were found: plug one in, close any program that is using it, "
    "and check that you may record (on Linux, that you are in the group audio)"
)


@dataclass(frozen=True)
class Choice:
    device: Input
    channels: int
    rate: int
    twin: bool  # another device of the same model is plugged in
    warnings: tuple[str, ...] = ()  # what had to be guessed

    def find_again(self, inputs: Sequence[Input]) -> Input | None:
        """The same device in a later list, and never its twin."""
        was = self.device
        same = [now for now in inputs if (now.model, now.host) == (was.model, was.host)]
        if self.twin or len(same) > 1:
            same = [now for now in same if now.name == was.name]
        return same[0] if len(same) == 1 else None


def fitting_presets(device: Input) -> list[Preset]:
    """The boards that `device` is by its name, or failing that could be by its channels."""
    possible = [
        preset
        for preset in presets().values()
        if max(preset.array.sensor_channels) < device.channels
    ]
    return [preset for preset in possible if preset.recognises(device.name)] or [
        preset for preset in possible if preset.inputs == device.channels
    ]


def choose(portaudio: PortAudio, array: Array, settings: DeviceSettings) -> Choice:
    """What to open for `array`, which `settings.array` names."""
    inputs, preset = portaudio.inputs(), find_preset(settings.array or "")
    listed = choose_device(inputs, settings.device, array, preset)
    _check_enough(listed, settings.channels or 1, preset)
    device = portaudio.look_behind(listed)
    warnings: list[str] = []
    channels = choose_channels(device, settings.channels, array, preset, warnings.append)
    rate = choose_rate(
        device, settings.rate, preset, lambda rate: portaudio.supports(listed, channels, rate)
    )
    names = f"{device.name} {device.source.description if device.source else ''}"
    if preset and settings.device is None and not preset.recognises(names):
        warnings.append(f"taking {device.name!r}, the only input, to be the {preset.title}")
    if device.served and not device.source:
        warnings.append(
            f"{device.name!r} goes through a sound server that would not say how the board's "
            "channels are labelled, so it may reorder or silence them: choose the board's "
            "(hw:…) input with --device, or confirm the order with `streamdoa check`"
        )
    models = [(other.model, other.host) for other in inputs]
    twin = models.count((device.model, device.host)) > 1
    return Choice(device, channels, rate, twin, tuple(warnings))


def choose_device(
    inputs: Sequence[Input], wanted: str | None, array: Array, preset: Preset | None
) -> Input:
    if not inputs:
        raise InputError(NO_INPUTS)
    needed = max(array.sensor_channels) + 1
    if wanted is not None:
        found = _named(inputs, wanted)
        absent = f"no input matches {wanted!r}; one that another program holds is not listed"
    elif preset and len(inputs) > 1:
        found = [device for device in inputs if preset.recognises(device.name)]
        absent = f"no input looks like the {preset.title}; plug it in, or name it with --device"
    else:
        found = [device for device in inputs if device.channels >= needed or len(inputs) == 1]
        absent = f"no input has the {needed} channels that the array needs"
    if not found:
        raise InputError(f"{absent}. The inputs are:\n{_listing(inputs)}")
    found = [device for device in found if device.channels >= needed] or found
    if wanted is None:
        found = [device for device in found if not device.flexible] or found
        found = [device for device in found if not device.served] or found
    # Windows lists one device under each host API, and cuts the name short under the first.
    hosts = {device.host for device in found}
    if len(hosts) < len(found) or not all(d.name.startswith(found[0].name) for d in found):
        raise InputError(
            f"several inputs {'would do' if wanted is None else f'match {wanted!r}'}; "
            f"give --device the number or more of the name of one:\n{_listing(found)}"
        )
    return found[0]


def choose_channels(
    device: Input,
    wanted: int | None,
    array: Array,
    preset: Preset | None,
    warn: Callable[[str], None],
) -> int:
    needed = wanted or max(array.sensor_channels) + 1
    _check_enough(device, needed, preset)
    if wanted:
        return wanted
    used = max((*array.sensor_channels, *array.reference)) + 1
    if array.channels is None:
        if device.channels > (array.inputs or used) and not device.flexible:
            warn(
                f"taking the first {needed} of {device.channels} channels; "
                + (
                    "for Ambisonics of a higher order, give --channels"
                    if array.ambisonic
                    else "if those are not the microphones, list theirs as `channels` in the "
                    "array file"
                )
            )
        return next(
            count for count in (array.inputs, used, needed) if count and count <= device.channels
        )
    if not device.flexible:
        return device.channels
    if known := preset.inputs if preset else array.inputs:
        return known
    if used > len(array.channels) + len(array.reference):
        warn(
            f"{device.name!r} does not say how many channels it has, and mixes any beyond {used} "
            "into the rest; give their number with --channels"
        )
    return used


def _check_enough(device: Input, needed: int, preset: Preset | None) -> None:
    if device.channels >= needed:
        return
    name, remedy = repr(device.name), "See `streamdoa devices` for the other inputs."
    if device.source:
        name = f"{name}, which is {device.source.description!r} to the sound server,"
        remedy = "In the sound settings, select the board and a profile with all its channels."
    raise InputError(
        f"{name} has {device.channels} channel{'s' * (device.channels != 1)}, "
        f"but {needed} are needed. {(preset and preset.needs) or remedy}"
    )


def choose_rate(
    device: Input, wanted: int | None, preset: Preset | None, supports: Callable[[int], bool]
) -> int:
    own = [preset and preset.rate, None if device.flexible else round(device.rate)]
    usual = dict.fromkeys(rate for rate in [*own, *RATES] if rate)
    if rate := next(filter(supports, [wanted] if wanted else usual), None):
        return rate
    if rates := sorted(filter(supports, usual)):
        raise InputError(
            f"{device.name!r} cannot record at {wanted} Hz: "
            f"set --rate to one of {', '.join(map(str, rates))}"
        )
    raise InputError(
        f"{device.name!r} refuses this many channels at every usual rate: "
        "close any program that is using it, or set --channels and --rate to its own"
    )


def _named(inputs: Sequence[Input], wanted: str) -> list[Input]:
    """By number, by whole name, or by words in the name and host API."""
    text = wanted.lower()
    return [device for device in inputs if text in (str(device.index), device.name.lower())] or [
        device
        for device in inputs
        if all(word in f"{device.name} {device.host}".lower() for word in text.split())
        and not (text.isdigit() and len(text) < 3)  # a number that is not listed, not a model
    ]


def _listing(inputs: Sequence[Input]) -> str:
    return "\n".join(
        f"{device.index:3}  {device.name} ({device.host}, {device.channels} channels)"
        for device in inputs
    )
