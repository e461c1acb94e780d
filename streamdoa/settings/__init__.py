"""Every setting, declared once for Python, flags and TOML. Nothing heavy is imported here."""
