"""What each command measures. These modules need the benchmark's environment."""
