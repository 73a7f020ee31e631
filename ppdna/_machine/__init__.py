"""What the process may use: threads and memory."""
