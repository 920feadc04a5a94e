"""Alarms and events in the form of OPC UA Part 9."""
