"""One module for each family of file formats. `formats.FORMATS` says which reads what."""
