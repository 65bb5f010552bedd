"""Who decides, and what they see. Polling and random access are layers around the one slot."""
