"""Other systems that take reports: one file for each, and each an extra.

None of them may hold up the rest. `talker` picks the one track that they call the talker.
"""
