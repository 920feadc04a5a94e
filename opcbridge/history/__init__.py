"""What happened: changes and events, recorded in SQLite under the state folder."""
