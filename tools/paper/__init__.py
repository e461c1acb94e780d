"""The experiments of Gerstoft, Nannuru, Mecklenbräuker and Leus. Run `python -m tools.paper`."""
