"""Live sound.

`choice` picks the device, `live` reads it for as long as it takes, `clock` places its samples in
time, and `recorder` saves them. `portaudio` talks to the `worker` process, which alone touches the
sound system: through PortAudio, or through `pulse` where a sound server holds the board.
"""
