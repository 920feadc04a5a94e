"""Who may connect, and a record of what they did: users, certificates and the audit log."""
