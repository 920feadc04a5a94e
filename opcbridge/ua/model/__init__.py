"""The plant as an OPC UA information model.

A profile gives an `outline`, and `tree` makes any node of its type or of one of its devices from
that when a client asks. `backend` answers the server's services with the plant's operations.
"""
