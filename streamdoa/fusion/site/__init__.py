"""Where the arrays stand: `file` reads a site, and `earth` maps one in degrees to metres."""
