"""The steps of `solvers.wide.model` that visit every cell, compiled.

`whiten` makes an update's cells, `explain` fits the sources to them, and `vote` looks for more.
All are written in `lanes`: linear algebra on all the cells at once. They take the named records
of `records`, and allocate nothing.
"""
