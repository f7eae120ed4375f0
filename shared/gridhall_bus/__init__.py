"""What the services have in common: messages, queues, the event log and tokens."""
