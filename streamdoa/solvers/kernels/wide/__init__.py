"""The steps of `solvers.wide.model` that visit every cell, compiled.

`measure` and `whiten` make an update's cells, `explain` fits the sources to them, `score` and
`move` find where those should go, and `vote` looks for more. All are written as for one cell, and
work on `jit.lanes` of sixteen. They take the structs of `records`, and allocate nothing.
"""
