"""HistoryRead: recorded values and events, as OPC UA Part 11 describes them."""
