"""What is studied and what comes of it: scenarios, cases, solutions and headroom."""
