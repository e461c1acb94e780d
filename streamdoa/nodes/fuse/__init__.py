"""The node around a `Fuser`: `loop` feeds it from estimators or `files`, `demo` from a scene."""
