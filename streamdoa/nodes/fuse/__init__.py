"""The node around a `Fuser`: `loop` feeds it from estimators or `files`, and `demo` from a scene."""
