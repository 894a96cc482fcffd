"""Reading a file of claims."""

from ruinbook.data.claims import Claims, read_claims

__all__ = ["Claims", "read_claims"]
