"""Jobs: their kinds, and the state machine of the queue."""
