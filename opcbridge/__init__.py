"""An OPC UA server for serial Modbus RTU instruments."""

__version__ = "0.1.0"
