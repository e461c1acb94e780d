"""Whether an array is wired, and described, as it should be.

`diagnose` takes the sound that `gather` brings, and looks at each channel's `levels`. For any
array, `hearing` scores ways of `wiring` it. Bare sensors also have `delays`, which are held to
their `geometry` and can undo any `order`. Last comes the `orientation`.
"""
