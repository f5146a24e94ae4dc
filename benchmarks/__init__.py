"""Speed and memory, measured beside a peer in the same run. Each module with a `main()` is a benchmark."""
