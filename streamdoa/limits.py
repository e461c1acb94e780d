"""Sizes that are checked before anything is allocated. All lie well above real use."""

MIN_SENSORS = 2
MAX_SENSORS = 256
MAX_BINS = 2048
MAX_GRID = 8192  # directions
MAX_WINDOW = 1024  # snapshots
MAX_SOURCES = 16
MAX_FRAME_LENGTH = 1 << 22  # samples
MAX_FRAMES_PER_MESSAGE = 64
MAX_MESSAGE_BYTES = 8 << 20
MAX_STREAMS = 256  # for one estimator process
MAX_STREAM_NAME = 128  # characters
MAX_STREAM_BYTES = 512 << 20  # one stream's window and dictionary
