"""Arrays on bodies, Ambisonics and near sources: the figures of docs/responses.md."""
