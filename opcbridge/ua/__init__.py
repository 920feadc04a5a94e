"""The OPC UA face of the plant."""
